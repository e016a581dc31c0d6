#!/usr/bin/env bash
# parallel_reruns.sh RANKS: an MPI job keeps the steps of a moved file, says so once, and notes where it writes.
# shellcheck source=../harness/command.sh
. "$(dirname "${BASH_SOURCE[0]}")/../harness/command.sh"

job() { h5bat run -- "$MPIEXEC" -n "$1" particle_cloud job/run.h5 2>&1 </dev/null; }

mkdir job archive
job "$1" >/dev/null
h5bat export job/run.h5 truth.h5 >/dev/null
mv job/run.h5 archive
same "the notices of a rerun" "$(job "$1" | grep -c 'clean --force')" 1
same "the notices of the next" "$(job "$1" | grep -c 'clean --force')" 0
same "the runs on disk" "$(find job/run.h5.bat -mindepth 1 -maxdepth 1 | wc -l)" 2
ends_with 1 "are in $(pwd -P)/job/run.h5.bat" h5bat info archive/run.h5
h5bat join archive/run.h5 >/dev/null
h5bat export archive/run.h5 back.h5 >/dev/null
h5diff truth.h5 back.h5 || fail "the first run changed"
