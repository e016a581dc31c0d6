# shellcheck shell=bash
# Makes a Python for the tests and the tutorial, whose h5py has HDF5 1.14. Debian 12's has 1.10. Sourced by ./dev.

PYTHON_PACKAGES=(pandas pytest matplotlib)

python_from_micromamba() {
    micromamba create --yes --prefix "$1" --override-channels --channel conda-forge \
        python=3.12 'h5py=*=nompi*' hdf5=1.14 "${PYTHON_PACKAGES[@]/matplotlib/matplotlib-base}" # which has no Qt
}

python_from_pip() {
    python3 -m venv "$1" && "$1/bin/pip" install --only-binary :all: 'h5py>=3.12,<3.16' "${PYTHON_PACKAGES[@]}"
}

# Sets H5BAT_TEST_PYTHON, unless the caller has.
need_python() {
    [ -z "${H5BAT_TEST_PYTHON:-}" ] || return 0
    local prefix=$CACHE/python
    export H5BAT_TEST_PYTHON=$prefix/bin/python
    exec 9>"$CACHE/python.lock"
    flock 9
    if [ "$(cat "$prefix/complete" 2>/dev/null)" != "${PYTHON_PACKAGES[*]}" ]; then
        say "making a Python with h5py in $prefix (once)"
        rm -rf "$prefix"
        if ! command -v micromamba >/dev/null || ! quietly python python_from_micromamba "$prefix"; then
            rm -rf "$prefix"
            install_packages python3-venv
            quietly python python_from_pip "$prefix" ||
                fail "set H5BAT_TEST_PYTHON to a Python with ${PYTHON_PACKAGES[*]}, and an h5py on HDF5 1.14 or 2"
        fi
        echo "${PYTHON_PACKAGES[*]}" >"$prefix/complete"
    fi
    exec 9>&-
}
