#!/usr/bin/env bash
# interrupted.sh LIBRARY: wherever `mv --force` is killed, no file is lost, and `clean` removes the rest.
# shellcheck source=../harness/twins.sh
. "$(dirname "${BASH_SOURCE[0]}")/../harness/twins.sh"

both new.h5 create 'step:Step#0:100'
both run.h5 create 'step:Step#1:50'
cp -r . "$SCRATCH/start"
for ((turn = 1; ; ++turn)); do
    status=0
    KILL_AT_CHANGE=$turn LD_PRELOAD=$1 ASAN_OPTIONS=${ASAN_OPTIONS:-}:verify_asan_link_order=0 h5bat mv --force new.h5 run.h5 || status=$?
    [ $status -ne 0 ] || break
    same "the status at change $turn" $status 99
    h5bat clean --force >/dev/null
    if [ -e new.h5 ]; then
        reads_as new.h5 new.h5
        if h5ls 'run.h5/Step#1' >/dev/null 2>&1; then reads_as run.h5 run.h5; else reads_as run.h5 new.h5; fi
        h5bat rm new.h5
    else
        reads_as run.h5 new.h5
    fi
    holds run.h5 run.h5.bat
    same "subfiles after change $turn" "$(count_subfiles run.h5)" 1
    afresh
    cp -r "$SCRATCH/start/." .
done
[ $turn -gt 10 ] || fail "mv made only $turn changes"
is_like run.h5 new.h5
