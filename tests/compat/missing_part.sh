#!/usr/bin/env bash
# Without the part for its MPI a program still reads through MPI-IO. It cannot write, is told why, and harms nothing.
# shellcheck source=common.sh
. "$(dirname "$0")/common.sh"

ranks=(timeout 120 "$MPIEXEC" -n 3 env "LD_PRELOAD=${H5BAT_TEST_PRELOAD:-}")
OPTIONS=target_size=256KiB through "${ranks[@]}" particle_cloud run.h5 30000 1 >/dev/null
need_subfiles run.h5
sum=$((30000 * 29999 / 2))
[ "$(through "${ranks[@]}" compat_reader run.h5 2>messages)" = "$sum $sum $sum" ] ||
    fail "with its part, it read other ids: $(cat messages)"
! grep -a h5bat: messages || fail "it did not find its part"

# The other family's part stays, and must not be taken instead.
own=mpich other=openmpi
if nm -D "$(command -v compat_reader)" | grep ompi_mpi >/dev/null; then own=openmpi other=mpich; fi
cp -r "$PLUGIN" plugin
mv -n plugin/mpi/libh5bat_{$own,$other}.so || true
rm -f plugin/mpi/libh5bat_$own.so
PLUGIN=$PWD/plugin
export LD_LIBRARY_PATH=$PLUGIN${LD_LIBRARY_PATH:+:$LD_LIBRARY_PATH}
missing="missing: $(realpath "$PLUGIN")/mpi/libh5bat_$own.so"

must_refuse "$missing" "${ranks[@]}" particle_cloud run.h5 10 1
[ "$(through "${ranks[@]}" compat_reader run.h5 2>messages)" = "$sum $sum $sum" ] ||
    fail "without its part, it read other ids: $(cat messages)"
grep -qaF "$missing" messages || fail "a two-phase read did not name the missing part: $(cat messages)"
