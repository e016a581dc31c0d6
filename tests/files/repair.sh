#!/usr/bin/env bash
# `verify` and `recover` report through their exit status, in text and in JSON.
# shellcheck source=../harness/command.sh
. "$(dirname "${BASH_SOURCE[0]}")/../harness/command.sh"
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

# Wherever a bit flips or a file goes, `recover` ends as `verify` does after it, and names the same file.
rm -r run.h5*
h5bat convert native.h5 run.h5 --options target_size=200kB >/dev/null
cp -r run.h5.bat whole
flip() {
    local byte
    byte=$(od -An -tu1 -j "$2" -N1 "$1")
    printf %b "\\0$(printf %o $((byte ^ 4)))" | dd of="$1" bs=1 seek="$2" conv=notrunc status=none
}
for file in "$(find run.h5.bat -type f -name '*.bat' -print -quit)" "$(find run.h5.bat -name index.h5 -print -quit)"; do
    size=$(stat -c %s "$file")
    signature=$(LC_ALL=C grep -abo -m1 'HDF' "$file" | LC_ALL=C awk -F: 'NR == 1 { print $1 }')
    found=0
    for harm in "flip $file 50" "flip $file $signature" "flip $file $((size / 2))" "flip $file $((size - 9))" \
        "truncate -s +1 $file" "rm $file"; do
        $harm
        status=0
        h5bat verify run.h5 >/dev/null || status=$?
        found=$((found + status))
        ends_with $status "$([ $status = 0 ] && echo healthy || echo "$file")" h5bat recover run.h5
        ends_with $status "" h5bat verify run.h5
        cp "whole/${file#*/}" "$file"
    done
    ((found >= 5)) || fail "only $found kinds of harm to $file were found"
done
