#!/usr/bin/env bash
# Runs the test of transfers over 2 GiB, on a machine with room for it.
# shellcheck source=common.sh
. "$(dirname "${BASH_SOURCE[0]}")/common.sh"

gib=$((1024 * 1024))
[ "$(awk '/^MemAvailable/ { print $2 }' /proc/meminfo)" -gt $((12 * gib)) ] || skip "needs 12 GiB of free memory"
[ "$(df -Pk . | awk 'NR == 2 { print $4 }')" -gt $((4 * gib)) ] || skip "needs 4 GiB of free disk"

if [ -n "${MPIEXEC:-}" ]; then
    on_ranks 2 connector_tests --mpi '[huge]'
else
    connector_tests '[huge]'
fi
