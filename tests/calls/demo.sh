#!/usr/bin/env bash
# demo.sh SCRIPT: the demo runs, and its queries select what they say they do.
# shellcheck source=../harness/common.sh
. "$(dirname "${BASH_SOURCE[0]}")/../harness/common.sh"

need_recent_tools h5ls h5dump

"$1" output | tee shown
[ "$(count_subfiles output/cloud.h5)" -ge 6 ] || fail "the demo's steps are not in several subfiles each"

# h5ls shows x twice: whole, and in the view of a hundredth of the fast particles.
mapfile -t lengths < <(sed -nE 's/^x +Dataset \{([0-9]+).*/\1/p' shown)
[ "${lengths[0]}" -eq 300000 ] || fail "the step has ${lengths[0]} particles"
((lengths[1] > 100 && lengths[1] < 3000)) || fail "the view has ${lengths[1]} particles"

sampled=$(sed -nE '/select\/quality/,$ s/.*DATASPACE +SIMPLE \{ \( ([0-9]+) .*/\1/p' shown)
((sampled > 200 && sampled < 400)) || fail "a thousandth of the step has $sampled particles"
