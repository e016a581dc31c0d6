#!/usr/bin/env bash
# conformance.sh [RANKS]: HDF5's own API tests pass every case that they pass natively.
# shellcheck source=../harness/common.sh
. "$(dirname "${BASH_SOURCE[0]}")/../harness/common.sh"

if [ $# -eq 0 ]; then
    need_tools h5_api_test
    suite=(h5_api_test)
else
    need_tools h5_api_test_parallel
    suite=(on_ranks "$1" h5_api_test_parallel)
fi

# Prints the numbers of cases that passed, failed and were skipped.
totals() { sed -nE 's|^(At least )?([0-9]+)/[0-9]+ .* API tests .*|\2|p' "$1" | xargs; }

"${suite[@]}" >native.log 2>&1 || fail "the suite fails natively: $(tail -n 20 native.log)"
[ -n "$(totals native.log)" ] || fail "the suite printed no totals"

status=0
with_bat "" "${suite[@]}" >bat.log 2>&1 || status=$?
grep -q "with VOL connector 'bat'" bat.log || fail "the suite did not use the connector: $(tail bat.log)"
echo "passed, failed, skipped: $(totals native.log) natively, $(totals bat.log) through the connector"
if [ "$status" -ne 0 ] || [ "$(totals bat.log)" != "$(totals native.log)" ]; then
    diff native.log bat.log | head -n 100 || true
    fail "the results differ (exit status $status)"
fi
