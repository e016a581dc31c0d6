#!/usr/bin/env bash
# `verify` and `recover` report through their exit status, in text and in JSON.
# shellcheck source=common.sh
. "$(dirname "${BASH_SOURCE[0]}")/common.sh"
make_run 40000

ends_with 0 sound h5bat verify run.h5
same "subfiles checked" "$(h5bat verify run.h5 --json | jq .subfiles)" "$(count_subfiles run.h5)"
same "a healthy file" "$(h5bat recover run.h5 --json | jq .rebuilt)" false

truncate -s 100 run.h5
ends_with 1 "h5bat recover" h5bat info run.h5
ends_with 1 "h5bat recover" h5bat verify run.h5
ends_with 0 "rebuilt, with 3 steps" h5bat recover run.h5
h5bat export run.h5 back.h5
h5diff native.h5 back.h5 || fail "recovery changed something"

subfile=$(find run.h5.bat -type f -name '*.bat' -print -quit)
truncate -s -1 "$subfile"
ends_with 1 "$subfile" h5bat verify run.h5
ends_with 1 "1 committed step cannot be read" h5bat recover run.h5
same "the finding" "$({ h5bat verify run.h5 --json || true; } | jq -c '[.sound, .findings[0].kind]')" '[false,"damaged"]'
