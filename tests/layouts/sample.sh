#!/usr/bin/env bash
# sample.sh FILE [OPTIONS]: real simulation output goes into subfiles and back out, unchanged.
# shellcheck source=../harness/common.sh
. "$(dirname "${BASH_SOURCE[0]}")/../harness/common.sh"

sample=${H5BAT_SAMPLE_DIR:-}/$1
[ -f "$sample" ] || skip "H5BAT_SAMPLE_DIR does not hold $1"
need_recent_tools h5repack h5diff h5ls

as_host h5repack --enable-error-stack --src-vol-name=native --dst-vol-name=bat \
    ${2:+"--dst-vol-info=$2"} "$sample" bat.h5
expect_same "$sample" bat.h5

as_host h5repack --enable-error-stack --src-vol-name=bat --dst-vol-name=native bat.h5 back.h5
rm -r bat.h5 bat.h5.bat
h5diff --exclude-path /_bat "$sample" back.h5 || fail "the way back to a native file changed something"
