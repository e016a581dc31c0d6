#!/usr/bin/env bash
# run.sh server|page: runs one of the viewer's tests, which are in JavaScript, beside the files it needs.
# shellcheck source=../harness/command.sh
. "$(dirname "${BASH_SOURCE[0]}")/../harness/command.sh"
need_tools node
[ "$1" = server ] || need_tools "${H5BAT_CHROMIUM:-chromium}"

make_run 60000
tools_fixture odd odd-native.h5
h5bat convert odd-native.h5 odd.h5
h5bat convert native.h5 kept.h5 --options keep=0.5
for time in 9 10; do
    for part in 0 1; do tools_fixture snapshot "native_$time.$part.hdf5" $((100 * time + 200 * part)); done
    h5bat convert "native_$time.0.hdf5" "snap_$time.0.hdf5"
done
node "$HERE/../viewer/$1.test.mjs"
