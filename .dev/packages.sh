# shellcheck shell=bash
# Installs the Debian packages that a ./dev subcommand lacks. Sourced by ./dev.

BUILD_PACKAGES=(
    g++ cmake ninja-build pkgconf dpkg-dev zlib1g-dev libopenmpi-dev openmpi-bin
    libtbb-dev libhwy-dev libfmt-dev libxxhash-dev libdeflate-dev libzstd-dev libcli11-dev
    nlohmann-json3-dev catch2 hdf5-tools python3
)
LINT_PACKAGES=(clang-format-19 clang-tidy-19 shellcheck mypy python3-numpy)

as_root() {
    if [ "$(id -u)" -eq 0 ]; then "$@"; else sudo "$@"; fi
}

# Without apt there is nothing to do here: CMake names whatever is missing.
install_packages() {
    command -v apt-get >/dev/null || return 0
    local package missing=()
    for package in "$@"; do
        [ "$(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null)" = installed ] ||
            missing+=("$package")
    done
    [ "${#missing[@]}" -gt 0 ] || return 0
    say "installing ${missing[*]}"
    # One unreachable third-party source must not stop an install from the others.
    as_root apt-get -qq update || say "some apt sources did not answer; trying the install anyway"
    quietly packages as_root env DEBIAN_FRONTEND=noninteractive \
        apt-get install -y --no-install-recommends "${missing[@]}"
}

need_build_packages() { install_packages "${BUILD_PACKAGES[@]}" "${TOOL_PACKAGES[@]}"; }
need_lint_packages() { install_packages "${LINT_PACKAGES[@]}"; }
