#!/usr/bin/env bash
# viewer.sh server|page: runs one of the viewer's tests, which are in JavaScript, beside the files it needs.
# shellcheck source=common.sh
. "$(dirname "${BASH_SOURCE[0]}")/common.sh"
need_tools node
[ "$1" = server ] || need_tools "${H5BAT_CHROMIUM:-chromium}"

make_run 60000
tools_fixture odd odd-native.h5
h5bat convert odd-native.h5 odd.h5
h5bat convert native.h5 kept.h5 --options keep=0.5
node "$HERE/viewer/$1.test.mjs"
