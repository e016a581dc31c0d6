#!/usr/bin/env bash
# convert.sh [RANKS]: a file goes into subfiles and comes back unchanged, and nothing is replaced by accident.
# shellcheck source=../harness/command.sh
. "$(dirname "${BASH_SOURCE[0]}")/../harness/command.sh"

bat=(h5bat)
[ $# -eq 0 ] || bat=("$MPIEXEC" -n "$1" h5bat)

tools_fixture steps native.h5 >truth.csv
same "steps converted" "$("${bat[@]}" convert native.h5 run.h5 --options target_size=200kB --json | jq .steps)" 3
[ "$(count_subfiles run.h5)" -gt 5 ] || fail "target_size was not used"
"${bat[@]}" export run.h5 back.h5
"${bat[@]}" export run.h5 part.h5 --where 'y < 0.3' --box 0.5,0,0,1,1,1
same "the ids of a view" "$(values_of part.h5 'Step#10/id' | sort -n)" "$(awk -F, '$3 < 0.3 && $2 >= 0.5 { print $1 }' truth.csv)"
ends_with 1 "--force" "${bat[@]}" export run.h5 back.h5

tools_fixture odd odd.h5
"${bat[@]}" convert odd.h5 odd-bat.h5
"${bat[@]}" export odd-bat.h5 odd-back.h5
rm -r odd-bat.h5*
dump_of odd.h5 >odd.txt
grep -q HARDLINK odd.txt || fail "h5dump did not read the file"
dump_of odd-back.h5 | diff - odd.txt || fail "links, types or references changed"
ends_with 0 DEFLATE h5dump -pH -d 'Step#0/triple' odd-back.h5

mkdir alone
mv back.h5 alone
h5diff native.h5 alone/back.h5 || fail "the way back changed something"
[ $# -eq 0 ] || exit 0

ends_with 1 "--force" h5bat convert native.h5 run.h5
ends_with 1 "is the input" h5bat convert native.h5 ./native.h5 --force
h5bat convert native.h5 run.h5 --force
same "subfiles after --force" "$(count_subfiles run.h5)" 3
h5bat convert run.h5 again.h5 --options target_size=500kB
h5bat export again.h5 back.h5
h5diff native.h5 back.h5 || fail "converting twice changed something"

ends_with 0 "no step has positions" h5bat convert native.h5 flat.h5 --options positions=a,b
ends_with 1 "no such file" h5bat convert missing.h5 new.h5
ends_with 1 "cannot open" h5bat convert truth.csv new.h5
ends_with 2 'did you mean "target_size"' h5bat convert native.h5 new.h5 --options targetsize=1MB
ends_with 2 "layout=h5part" h5bat convert native.h5 new.h5 --options layout=gadget
ends_with 2 "h5bat convert" h5bat export native.h5 new.h5
ends_with 2 nothing h5bat export run.h5 new.h5 --where 'nothing > 1'

# The signal comes once the draft exists, and writing this many subfiles takes far longer than that.
h5bat convert native.h5 run.h5 --force --options target_size=1kB &
until compgen -G '*.partial' >/dev/null || ! kill -0 $!; do :; done
kill -TERM $!
status=0
wait $! || status=$?
same "the status after SIGTERM" "$status" 143
same "subfiles after an interrupted --force" "$(count_subfiles run.h5)" 3
h5bat verify run.h5

cp back.h5 before.h5
find run.h5.bat -name '*.bat' -type f -delete
ends_with 1 ".bat" h5bat export run.h5 back.h5 --force
cmp before.h5 back.h5 || fail "a failed export harmed the file that it was to replace"
ends_with 1 ".bat" h5bat convert run.h5 new.h5
ends_with 1 ".bat" h5bat convert run.h5 again.h5 --force
h5bat export again.h5 back.h5 --force
h5diff native.h5 back.h5 || fail "a failed convert harmed the file that it was to replace"
same "what failures left behind" "$(find . -name 'new.h5*' -o -name '*.partial')" ""
