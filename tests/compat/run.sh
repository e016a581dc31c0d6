#!/usr/bin/env bash
# Tests the one plugin in /build/given with each of Debian 13's HDF5 flavours. ./dev compat runs this inside its root.
set -euo pipefail
HERE=$(cd "$(dirname "$0")" && pwd)
# Much of the source does not depend on the flavour, and is compiled once for all three.
export CMAKE_CXX_COMPILER_LAUNCHER=ccache
export HDF5_PLUGIN_PATH=/build/serial/plugin
export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 OMPI_MCA_pml=ob1 OMPI_MCA_btl=self,sm
export PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe

# Builds the flavour $1's product, and any targets that follow, in /build/$1, which is kept. Its plugin
# is then replaced by the given one, beside the parts for both MPIs that the build made.
build() {
    local flavour=$1 choice=(-DHDF5_C_COMPILER_EXECUTABLE=/usr/bin/h5cc -DHDF5_PREFER_PARALLEL=OFF)
    if [ "$flavour" != serial ]; then
        choice=("-DHDF5_C_COMPILER_EXECUTABLE=/usr/bin/h5pcc.$flavour" "-DMPI_C_COMPILER=/usr/bin/mpicc.$flavour"
            "-DMPIEXEC_EXECUTABLE=/usr/bin/mpiexec.$flavour")
    fi
    [ -f "/build/$flavour/build.ninja" ] ||
        cmake -S "$HERE/../.." --preset release -B "/build/$flavour" "${choice[@]}" || return 1
    cmake --build "/build/$flavour" --target product "${@:2}" || return 1
    cp /build/given/libh5bat.so "/build/$flavour/plugin/" && ldd "/build/$flavour/bin/h5bat" | grep "libhdf5_$flavour"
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
    check "$flavour build" build "$flavour" tests/calls/all tests/queries/all tests/compat/all docs/examples/all || return 0
    # The tests that compare with native HDF5 and brute force, which are those that another HDF5 or MPI can upset.
    check "$flavour tests" ctest --test-dir "/build/$flavour" --output-on-failure --no-tests=error -j "$(nproc)" \
        -L '^(calls|queries)$' -LE 'pytest|scale' || true
    if [ "$flavour" = serial ]; then
        check "serial h5py" "$HERE/h5py.sh" || true
        check "serial probe" "$HERE/probe.sh" || true
        check "serial tools" "$HERE/tools.sh" || true
        return
    fi
    check "$flavour read by serial" "$HERE/cloud.sh" "$flavour" || true
    check "$flavour without its part" env "MPIEXEC=mpiexec.$flavour" "PATH=/build/$flavour/bin:$PATH" \
        "HDF5_PLUGIN_PATH=/build/$flavour/plugin" "$HERE/missing_part.sh" || true
    # Debian builds its tools for the serial library only, and its parallel h5py for one MPI.
    check "$flavour under serial h5py and tools" "$HERE/rehomed.sh" /usr/lib/*/hdf5/"$flavour"/libhdf5.so || true
    [ "$flavour" = mpich ] || check "$flavour h5py" "$HERE/h5py.sh" "mpiexec.$flavour" || true
}

check_mixed() { check "two libhdf5" "$HERE/two_libraries.sh" /usr/lib/*/libhdf5_openmpi.so || true; }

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
