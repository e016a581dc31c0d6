#!/usr/bin/env bash
# Builds and tests h5bat against each of Debian 13's HDF5 flavours. ./dev compat runs this inside its root.
set -euo pipefail
HERE=$(cd "$(dirname "$0")" && pwd)
# Much of the source does not depend on the flavour, and is compiled once for all three.
export CMAKE_CXX_COMPILER_LAUNCHER=ccache

# Builds the flavour $1's product, and any targets that follow, in /build/$1, which is kept.
build() {
    local flavour=$1 choice=(-DHDF5_C_COMPILER_EXECUTABLE=/usr/bin/h5cc -DHDF5_PREFER_PARALLEL=OFF)
    if [ "$flavour" != serial ]; then
        choice=("-DHDF5_C_COMPILER_EXECUTABLE=/usr/bin/h5pcc.$flavour" "-DMPI_C_COMPILER=/usr/bin/mpicc.$flavour"
            "-DMPIEXEC_EXECUTABLE=/usr/bin/mpiexec.$flavour")
    fi
    [ -f "/build/$flavour/build.ninja" ] ||
        cmake -S "$HERE/../.." --preset release -B "/build/$flavour" "${choice[@]}" || return 1
    cmake --build "/build/$flavour" --target product "${@:2}" || return 1
    ldd "/build/$flavour/plugin/libh5bat.so" | grep "libhdf5_$flavour"
}

passed=0
failed=0

# Runs a command as the check named $1. Its output is shown only if it fails.
check() {
    local name=$1 log=/build/logs/${1// /-}.log
    shift
    if "$@" >"$log" 2>&1; then
        passed=$((passed + 1))
        echo "ok      $name"
    else
        failed=$((failed + 1))
        echo "FAILED  $name"
        tail -n 40 "$log"
        return 1
    fi
}

check_flavour() {
    local flavour=$1
    check "$flavour build" build "$flavour" tests/connector/all tests/views/all docs/examples/all || return 0
    # The tests that compare with native HDF5 and brute force, which are those that another HDF5 or MPI can upset.
    check "$flavour tests" ctest --test-dir "/build/$flavour" --output-on-failure --no-tests=error -j "$(nproc)" \
        -R '^(connector|views)' || true
    # Debian builds h5py for the other two only.
    [ "$flavour" = mpich ] || check "$flavour h5py" "$HERE/h5py.sh" "$flavour" || true
    if [ "$flavour" = serial ]; then
        check "serial tools" "$HERE/tools.sh" || true
    else
        check "$flavour read by serial" "$HERE/cloud.sh" "$flavour" || true
    fi
}

check_mixed() {
    check "openmpi plugin" build openmpi && check "mpich plugin" build mpich &&
        check "foreign libhdf5" "$HERE/mixed.sh" || return 0
}

[ $# -gt 0 ] || set -- serial openmpi mpich mixed
for part in "$@"; do
    if ! [[ $part =~ ^(serial|openmpi|mpich|mixed)$ ]]; then
        echo "compat: unknown part '$part': choose among serial, openmpi, mpich and mixed" >&2
        exit 2
    fi
done

mkdir -p /build/logs
dpkg-query --show libhdf5-dev openmpi-bin mpich python3-h5py g++
# Every part reads its files back with the serial tools.
if check "serial plugin" build serial; then
    for part in "$@"; do
        if [ "$part" = mixed ]; then check_mixed; else check_flavour "$part"; fi
    done
fi
echo "$passed passed, $failed failed"
[ "$failed" -eq 0 ]
