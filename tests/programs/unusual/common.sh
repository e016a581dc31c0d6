# shellcheck shell=bash
# Sourced by the tests that run trust_program.
# shellcheck source=../../harness/common.sh
. "$(dirname "${BASH_SOURCE[0]}")/../../harness/common.sh"
need_recent_tools h5diff h5ls

# play_cases SIDE RANKS TOPIC [CASE]: in a new directory SIDE, whose file `said` gets the output. 0 ranks: no MPI.
play_cases() {
    local launcher=() mode=alone
    [ "$2" -eq 0 ] || launcher=(on_ranks "$2") mode=mpi
    rm -rf "$1" && mkdir "$1"
    (cd "$1" && "${launcher[@]}" trust_program $mode "${@:3}" >said 2>&1) || fail "in $1: $(tail -n 20 "$1/said")"
}

# Each case in bat/done saw what it saw in native/done, and left the same files, with its steps in subfiles.
expect_native_results() {
    local case file differences
    local -x HDF5_EXTFILE_PREFIX="\${ORIGIN}"
    for case in native/done/*/; do
        case=$(basename "$case")
        for file in "native/done/$case"/*.log; do
            cmp -s "$file" "bat/${file#native/}" || fail "$case: $(diff "$file" "bat/${file#native/}" | cut -c -200)"
        done
        for file in "native/done/$case"/*.h5; do same_as_native "$file" "bat/${file#native/}"; done
        [ "$(count_subfiles "bat/done/$case/run.h5")" -gt 0 ] || fail "$case has no subfiles"
        differences=$(h5bat verify "bat/done/$case/run.h5" 2>&1) || fail "$case: $differences"
    done
}
