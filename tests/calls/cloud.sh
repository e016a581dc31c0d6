#!/usr/bin/env bash
# The example's output equals its native output, whatever the numbers of writers and readers.
# shellcheck source=../harness/common.sh
. "$(dirname "${BASH_SOURCE[0]}")/../harness/common.sh"

need_recent_tools h5diff h5ls

for writers in 1 3 8; do
    on_ranks "$writers" particle_cloud "native$writers.h5" 40000 3
    with_bat target_size=256KiB on_ranks "$writers" particle_cloud "bat$writers.h5" 40000 3
    expect_same "native$writers.h5" "bat$writers.h5"
    [ "$(count_subfiles "bat$writers.h5")" -gt 9 ] || fail "$writers writers made too few subfiles"
    # One column of one step takes 320,000 bytes.
    [ "$(wc -c <"bat$writers.h5")" -lt 160000 ] || fail "the main file is large enough to hold particles"
done

for readers in 1 2 5; do
    on_ranks "$readers" connector_tests --mpi '[cloud]'
done

lost=$(find bat3.h5.bat -type f -name '*.bat' | sort | tail -n 1)
rm "$lost"
if with_bat "" h5diff --enable-error-stack --exclude-path /_bat native3.h5 bat3.h5 >report 2>&1; then
    fail "h5diff did not notice a missing subfile"
fi
grep -qF "$(basename "$lost")" report || fail "no error names the missing subfile: $(cat report)"
