#!/usr/bin/env bash
# The system's own tools, which have no plugin, list the columns and cannot read them.
# shellcheck source=../harness/common.sh
. "$(dirname "${BASH_SOURCE[0]}")/../harness/common.sh"

need_tools /usr/bin/h5dump /usr/bin/h5ls

stock() { env -u HDF5_PLUGIN_PATH -u LD_LIBRARY_PATH "/usr/bin/$1" "${@:2}"; }

stock h5dump --version
on_ranks 3 particle_cloud native.h5 10000 2
with_bat target_size=128KiB on_ranks 3 particle_cloud large.h5 10000 2
with_bat "" on_ranks 3 particle_cloud small.h5 10000 2
with_bat plain_view=auto on_ranks 3 particle_cloud plain.h5 10000 2
[ "$(count_subfiles large.h5)" -gt 4 ] || fail "too few subfiles"
mkdir alone && cp large.h5 alone

for file in large.h5 small.h5 alone/large.h5; do
    cmp <(stock h5ls native.h5/Step#1) <(stock h5ls $file/Step#1) || fail "$file is listed wrongly"
    if stock h5dump -d Step#1/x $file >printed 2>&1; then fail "$file was read"; fi
    if grep -q '^ *(0)' printed; then fail "values of $file were printed"; fi
    grep -q 'h5bat: set HDF5_VOL_CONNECTOR=bat.*h5bat export' printed || fail "no remedy in $(cat printed)"
done
cmp <(stock h5dump native.h5 | tail -n +2) <(stock h5dump plain.h5 | tail -n +2) || fail "plain_view=auto is not plain"
