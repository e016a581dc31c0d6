#!/usr/bin/env bash
# `render` draws the particles where they are, and colours them by their values.
# shellcheck source=../harness/command.sh
. "$(dirname "${BASH_SOURCE[0]}")/../harness/command.sh"
make_run 200000

# Draws, and reads the lightness of the four quarters.
draw() {
    h5bat render run.h5 --step 10 --width 300 -o picture.png --force --json "$@" >drawn.json
    read -r top_left top_right bottom_left bottom_right < <(tools_fixture pixels picture.png)
}
paper=25

draw --where 'x < 0.5 or y > 0.5'
((bottom_right < paper && top_left > paper && top_right > paper && bottom_left > paper)) || fail "the gap is not at the bottom right"
same "particles drawn" "$(jq .drawn drawn.json)" "$(awk -F, '$2 < 0.5 || $3 > 0.5' truth.csv | wc -l)"

draw --axes y,z --color z
((top_left > bottom_left + 40 && top_right > bottom_right + 40)) || fail "the colour does not rise with z"

draw --quality 1%
same "a sample" "$(jq .drawn drawn.json)" 2000
draw --where 'id == 7' --color px --log
same "one particle" "$(jq .drawn drawn.json)" 1

# The title has the file's name, in any script. Bytes that are not text show as a mark.
for name in α β $'\xff' $'\xfe'; do
    h5bat cp run.h5 "$name.h5"
    h5bat render "$name.h5" --step 1 --width 300 -o "$name.png" >/dev/null
done
! cmp -s α.png β.png || fail "two Greek letters look the same"
cmp $'\xff'.png $'\xfe'.png

ends_with 1 "--force" h5bat render run.h5 -o picture.png
ends_with 1 "nothing to draw" h5bat render run.h5 -o none.png --where 'x > 2'
ends_with 2 "two columns" h5bat render run.h5 -o none.png --axes x
