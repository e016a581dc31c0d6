# shellcheck shell=bash
# Finds a parallel HDF5 1.14, or builds one into the cache. Sourced by ./dev.

# Succeeds if the prefix $1 holds a parallel HDF5 with the 1.14 VOL interface.
is_usable_hdf5() {
    local config=$1/include/H5pubconf.h
    [ -f "$config" ] &&
        grep -q '^#define H5_HAVE_PARALLEL 1' "$config" &&
        grep -qE '^#define H5_VERSION "1\.14\.' "$config"
}

# Prints the address of the machine's own Debian mirror.
debian_mirror() {
    # shellcheck disable=SC2016 # $(REPO_URI) is apt's placeholder, not the shell's
    apt-get indextargets --format '$(REPO_URI)' 'Origin: Debian' 'Label: Debian' | head -n 1
}

# Unpacks Debian 13's HDF5 source into $1/source, using an apt state of its own.
fetch_debian_source() {
    local work=$1 mirror
    mirror=$(debian_mirror)
    if [ -z "$mirror" ]; then
        as_root apt-get -qq update || true
        mirror=$(debian_mirror)
    fi
    [ -n "$mirror" ] || return 1
    mkdir -p "$work"/apt/{lists/partial,cache/archives/partial,parts}
    echo "deb-src [signed-by=/usr/share/keyrings/debian-archive-keyring.gpg] $mirror trixie main" \
        >"$work/apt/sources.list"
    local private=(
        -o "Dir::Etc::SourceList=$work/apt/sources.list" -o "Dir::Etc::SourceParts=$work/apt/parts"
        -o "Dir::State::Lists=$work/apt/lists" -o "Dir::Cache=$work/apt/cache"
        -o "APT::Sandbox::User=$(id -un)"
    )
    apt-get "${private[@]}" update &&
        (cd "$work" && apt-get "${private[@]}" source --download-only hdf5) &&
        unpack_source "$work"/hdf5_*.orig.tar.*z "$work"
}

unpack_source() {
    mkdir -p "$2/source" && tar -xf "$1" -C "$2/source" --strip-components=1
}

fetch_release_source() {
    local work=$1 tarball=$HDF5_SOURCE
    if [[ $tarball == *://* ]]; then
        curl -fL -o "$work/release.tar" "$tarball" || return 1
        tarball=$work/release.tar
    fi
    unpack_source "$tarball" "$work" || return 1
    # Some releases unpack to ./hdf5-x.y.z/, one level deeper than the others.
    local nested=("$work"/source/hdf5*/CMakeLists.txt)
    if [ ! -f "$work/source/CMakeLists.txt" ] && [ -f "${nested[0]}" ]; then
        mv "$(dirname "${nested[0]}")" "$work/nested" && rm -r "$work/source" &&
            mv "$work/nested" "$work/source"
    fi
}

compile_hdf5() {
    local work=$1 prefix=$2
    local common=(-S "$work/source" -B "$work/build")
    cmake "${common[@]}" -G Ninja -DCMAKE_BUILD_TYPE=Release -DCMAKE_INSTALL_PREFIX="$prefix" \
        -DCMAKE_INSTALL_RPATH="$prefix/lib" -DHDF5_ENABLE_PARALLEL=ON -DBUILD_STATIC_LIBS=OFF \
        -DHDF5_BUILD_EXAMPLES=OFF -DHDF5_BUILD_UTILS=OFF -DHDF5_ENABLE_SZIP_SUPPORT=OFF \
        -DHDF5_ENABLE_Z_LIB_SUPPORT=ON -DHDF5_BUILD_HL_TOOLS=OFF -DHDF5_DISABLE_COMPILER_WARNINGS=ON \
        -DBUILD_TESTING=OFF &&
        cmake --build "$work/build" && cmake --install "$work/build" || return 1
    # HDF5's conformance tests for connectors are not installed by its own rules.
    cmake "${common[@]}" -DBUILD_TESTING=ON -DHDF5_TEST_API=ON &&
        cmake --build "$work/build" --target h5_api_test h5_api_test_parallel &&
        cp "$work"/build/bin/h5_api_test{,_parallel} "$prefix/bin/" &&
        cp -P "$work"/build/bin/libhdf5_test*.so* "$prefix/lib/"
}

build_hdf5() {
    local prefix=$1 work=$CACHE/hdf5-work
    say "building a parallel HDF5 1.14 into $prefix (once, a few minutes)"
    rm -rf "$work" "$prefix"
    mkdir -p "$work"
    if [ -n "${HDF5_SOURCE:-}" ]; then
        quietly hdf5-source fetch_release_source "$work"
    else
        quietly hdf5-source fetch_debian_source "$work" ||
            fail "no HDF5 source: set HDF5_SOURCE to the path or URL of a 1.14 release tarball"
    fi
    quietly hdf5-build compile_hdf5 "$work" "$prefix"
    rm -rf "$work"
    touch "$prefix/complete"
}

# Debian 13 keeps each flavour's headers and libraries apart; link them into one prefix.
link_packaged_hdf5() {
    local prefix=$1 packaged
    for packaged in /usr/lib/*/hdf5/openmpi; do
        is_usable_hdf5 "$packaged" || continue
        mkdir -p "$prefix"
        ln -sfn "$packaged/include" "$prefix/include"
        ln -sfn "$packaged" "$prefix/lib"
        return 0
    done
    return 1
}

# Sets HDF5_ROOT.
need_hdf5() {
    if [ -n "${HDF5_ROOT:-}" ]; then
        is_usable_hdf5 "$HDF5_ROOT" && return 0
        say "HDF5_ROOT=$HDF5_ROOT is not a parallel HDF5 1.14; looking further"
    fi
    local wrapper
    if wrapper=$(command -v h5pcc) && is_usable_hdf5 "${wrapper%/bin/*}"; then
        HDF5_ROOT=${wrapper%/bin/*}
    elif link_packaged_hdf5 "$CACHE/hdf5-packaged"; then
        HDF5_ROOT=$CACHE/hdf5-packaged
    else
        HDF5_ROOT=$CACHE/hdf5-1.14
        # The lock keeps two checkouts from building into one prefix at once.
        exec 9>"$CACHE/hdf5.lock"
        flock 9
        [ -f "$HDF5_ROOT/complete" ] || build_hdf5 "$HDF5_ROOT"
        exec 9>&-
    fi
    export HDF5_ROOT
}
