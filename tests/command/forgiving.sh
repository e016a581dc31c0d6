#!/usr/bin/env bash
# The command takes what people type, and refuses what could mean two things.
# shellcheck source=../harness/command.sh
. "$(dirname "${BASH_SOURCE[0]}")/../harness/command.sh"
make_run 20000

# found CONDITION ARGUMENTS...: the query counts the particles that awk does, in the last step's id,x,y,z,px.
found() { same "${*:2}" "$(h5bat query --count "${@:2}")" "$(awk -F, "$1" truth.csv | wc -l)"; }

same "help" "$(h5bat help)" "$(h5bat --help)"
same "help on a subcommand" "$(h5bat help query)" "$(h5bat query --help)"
same "version" "$(h5bat version)" "$(h5bat --version)"
ends_with 2 'did you mean "query"' h5bat help qeury

for step in 'step#2' '/STEP#2/' 'Step 2' step_2 'Step#002' '#2'; do
    same "the step $step" "$(h5bat query run.h5 --step "$step" --count)" 700
done
ends_with 2 "there is no step" h5bat query run.h5 --step 'step#1#0'
ends_with 2 "there is no step" h5bat query run.h5 --step 'step#-2'
ends_with 2 "there is no step" h5bat query run.h5 --step 'stop#2'

# shellcheck disable=SC2016 # the conditions are awk's
{
    found '$2 / $3 > 1 && $5 > 0.3' run.h5 --where 'X/Y > 1E0 AND ABS("PX") > 0.3'
    for box in '0 0 0 0.5 0.6 0.7' '0,0,0 0.5,0.6,0.7' '[0. 0. 0.  0.5 0.6 0.7]' '0, 0, 0, 0.5, 0.6, 0.7'; do
        found '$2 < 0.5 && $3 < 0.6 && $4 < 0.7' run.h5 --box "$box"
        read -r -a words <<<"$box"
        found '$2 < 0.5 && $3 < 0.6 && $4 < 0.7' --box "${words[@]}" run.h5
    done
    found '$2 < 0.5 && $3 < 0.6' run.h5 -b -1 -inf .5 6e-1 --step 10
    found '$2 ^ 2 + $3 ^ 2 + $4 ^ 2 < 0.25' run.h5 --sphere=0 0 0 0.5
    h5bat cp run.h5 7
    found '$2 < 0.5 && $3 < 0.6' --box 0,0,0.5,0.6 7
}
ends_with 2 "commas or blanks" h5bat query run.h5 --box 0,1 0,2 0,3
ends_with 2 "commas or blanks" h5bat query run.h5 --box '0 0 0,5 0,5'
ends_with 2 "thousands" h5bat query run.h5 --box 0 0 1 000
same "a range" "$(h5bat histogram run.h5 --range 0 1 X --weight PX | tail -n +2)" \
    "$(h5bat histogram run.h5 x --range 0,1 --weight px | tail -n +2)"
same "another program's words" "$(h5bat run --box 0 0 1 1 printf '%s|' --box 1 2)" '--box|1|2|'

same "columns" "$(h5bat query run.h5 --columns X,Id --where 'ID < 3')" "$(h5bat query run.h5 --columns x,id --where 'id < 3')"
ends_with 0 'taking "X" to mean "x"' h5bat render run.h5 --axes X,Y --color PX -o picture.png
same "a track" "$(h5bat track run.h5 --where 'id < 3' --id-column ID --columns Z)" "$(h5bat track run.h5 --where 'id < 3' --columns z)"
h5bat export run.h5 half.h5 --where 'X < 0.5' --species 'step#10'
same "an export" "$(values_of half.h5 'Step#10/x' | wc -l)" "$(awk -F, '$2 < 0.5' truth.csv | wc -l)"

# In each step of this file, a column's values are its number in the list.
tools_fixture names names.h5 "x" "y" "a;b" "c,d" "x'" "y'" "Ek" "EK" "Kinetic Energy" t -- x y t T
h5bat convert names.h5 odd.h5 --options "error_bound=\"c,d\":1% pointwise,'a;b':1% pointwise;index=\`c,d\`;positions=x,y" 2>said
same "what the connector said" "$(grep -c 'no column' said)" 0
same "the lossy columns" "$(h5bat info odd.h5 --json | jq -c '[.steps[0].columns[] | select(.lossy) | .name] | sort')" '["a;b","c,d"]'
first() { h5bat query odd.h5 --step 0 "$@" | sed -n 2p; }
same "quoted names" "$(first --columns "\"c,d\", 'a;b',\`x\`" --where '"a;b" == 2 and "C,D" == 3')" 3,2,0
same "primes" "$(first --columns "x',Y',kinetic energy" --where "\"x'\" > 0" --quality 100%)" 4,5,8
same "names that differ in case" "$(first --columns Ek,EK,T)" 6,7,9
ends_with 2 '"ek" could be' h5bat query odd.h5 --step 0 --columns ek
ends_with 2 'no column "T"' h5bat export odd.h5 hot.h5 --where 'T > 0'

folder_of() { dirname "$(grep -rlaF --include=index.h5 "$2" "$1")"; }
subfiles=("$(folder_of run.h5.bat 'Step#10')"/*.bat)
for path in run.h5.bat run.h5.bat/ "$PWD/run.h5.bat/." run.h5.bat/*; do
    same "info on $path" "$(h5bat info "$path" --json | jq -c .steps)" "$(h5bat info run.h5 --json | jq -c .steps)"
done
found 1 "${subfiles[0]}"
same "a subfile's own step" "$(h5bat query "$(folder_of run.h5.bat 'Step#2')/index.h5" --count)" 700
same "another step" "$(h5bat query "${subfiles[0]}" --step 1 --count)" 500
same "from inside" "$(cd "$(dirname "${subfiles[0]}")" && h5bat query index.h5 --count)" 20000
ends_with 0 "run.h5: sound" h5bat verify "${subfiles[0]}"
h5bat cp "${subfiles[@]}" copy.h5
h5bat mv copy.h5.bat moved.h5
[[ ! -e copy.h5 && ! -e copy.h5.bat ]] || fail "mv left something behind"
found 1 moved.h5
ends_with 1 "h5bat rm moved.h5" h5bat rm moved.h5.bat
ends_with 1 "h5bat rm run.h5" h5bat rm "${subfiles[0]}"
found 1 run.h5

# The name of a folder does not prove whose it is.
mv run.h5 renamed.h5
cp native.h5 run.h5
found 1 run.h5.bat
cp renamed.h5 twin.h5
ends_with 2 "renamed.h5, twin.h5" h5bat query run.h5.bat --count
rm renamed.h5 twin.h5
ends_with 1 "no main file" h5bat mv run.h5.bat elsewhere.h5
rm run.h5
h5bat recover run.h5.bat
found 1 run.h5
