# shellcheck shell=bash
# Runs tests/compat in a Debian 13 root, against that distribution's own HDF5. Sourced by ./dev.

COMPAT_PACKAGES=(
    "${BUILD_PACKAGES[@]}" "${TOOL_PACKAGES[@]}" jq ccache patchelf libhdf5-dev libhdf5-openmpi-dev libhdf5-mpich-dev mpich
    python3-h5py python3-h5py-serial python3-h5py-mpi python3-mpi4py
)

# Makes the root $1, or remakes it if it was made with other packages.
need_debian_root() {
    local debian=$1 mirror
    [ "$(cat "$debian.packages" 2>/dev/null)" != "${COMPAT_PACKAGES[*]}" ] || return 0
    install_packages mmdebstrap debian-archive-keyring
    mirror=$(debian_mirror)
    [ -n "$mirror" ] || fail "apt lists no Debian mirror, and ./dev compat makes its root from one"
    say "making a Debian 13 root in $debian (once, a few minutes)"
    as_root rm -rf --one-file-system "$debian" "$debian.packages"
    quietly compat-root as_root nice mmdebstrap --variant=apt --include="${COMPAT_PACKAGES[*]}" \
        trixie "$debian" "deb $mirror trixie main"
    echo "${COMPAT_PACKAGES[*]}" >"$debian.packages"
}

# Runs a command in the root $1, with the checkout read-only at /src and a /build for that checkout alone.
# The mounts live in a namespace of their own, so none outlasts the command. MPI looks up the host's
# name, and the root knows only localhost.
in_debian_root() {
    # shellcheck disable=SC2016 # the inner shell expands these
    as_root unshare --mount --uts sh -ec '
        checkout=$1 root=$2
        shift 2
        hostname localhost
        mkdir -p "$root/src" "$root/build" "$root/builds$checkout"
        mount --bind "$root/builds$checkout" "$root/build"
        mount --bind -o ro "$checkout" "$root/src"
        for folder in proc dev sys; do mount --rbind "/$folder" "$root/$folder"; done
        exec chroot "$root" "$@"' sh "$ROOT" "$@"
}

compat() {
    local debian=$CACHE/debian-13
    mkdir -p "$CACHE"
    need_debian_root "$debian"
    # The plugin under test is this machine's. Debian 13 has other releases of some libraries that it needs.
    local given=$debian/builds$ROOT/given
    as_root rm -rf "$given"
    as_root mkdir -p "$given"
    as_root cp "$BUILD/plugin/libh5bat.so" "$given"
    ldd "$BUILD/plugin/libh5bat.so" | awk '$1 ~ /^libfmt/ { print $3 }' | as_root xargs -r cp -t "$debian/usr/local/lib"
    in_debian_root "$debian" /usr/sbin/ldconfig
    in_debian_root "$debian" env -i HOME=/root LANG=C.UTF-8 PATH=/usr/sbin:/usr/bin \
        "CMAKE_BUILD_PARALLEL_LEVEL=${CMAKE_BUILD_PARALLEL_LEVEL:-$(nproc)}" \
        nice /src/tests/compat/run.sh "$@"
}
