#!/usr/bin/env bash
# Usage: losses.sh [RANKS]
# An option that zeroes or drops data says how much, and brute force agrees.
# shellcheck disable=SC2016 # the conditions are awk's
# shellcheck source=../harness/command.sh
. "$(dirname "${BASH_SOURCE[0]}")/../harness/command.sh"
make_run 20000
launcher=()
[ $# -eq 0 ] || launcher=(on_ranks "$1")

# has_said TEXT: with no marks for thousands.
has_said() { [[ $(sed -E 's/([0-9]),([0-9]{3})/\1\2/g' said) == *"$1"* ]] || fail "expected '$1' in '$(cat said)'"; }

# says TEXT COMMAND...
says() {
    "${@:2}" >/dev/null 2>said || fail "$(cat said)"
    has_said "$1"
}

rows() { awk -F, "$1" truth.csv | wc -l; }
zeros() { values_of "$1" "$2" | awk '$1 == 0' | wc -l; }

for options in error_bound=x:0.05,y:1e-300 'error_bound=x:5%;compression=fast'; do
    says "" "${launcher[@]}" h5bat convert native.h5 lossy.h5 --force --options "$options"
    h5bat export lossy.h5 back.h5 --force
    first=$(zeros back.h5 'Step#1/x')
    all=$((first + $(zeros back.h5 'Step#2/x') + $(zeros back.h5 'Step#10/x')))
    ((first > 0 && $(rows '$2 == 0') == 0)) || fail "the data does not test this"
    has_said "h5bat: $(pwd -P)/lossy.h5: /Step#1: error_bound rounded values to zero: $first of 500 in x"
    has_said "in 3 steps, error_bound rounded values to zero: $all of 21200 in x"
    same "lines" "$(wc -l <said)" 2
done
says "" "${launcher[@]}" h5bat convert native.h5 lossy.h5 --force --options 'error_bound=1% pointwise'
same "what a bound that zeroes nothing says" "$(cat said)" ""

says "in 3 steps, keep dropped 19080 of 21200 particles" "${launcher[@]}" h5bat convert native.h5 sample.h5 --options keep=0.1
says "/Step#1: keep dropped 500 of 500 particles" "${launcher[@]}" h5bat convert native.h5 none.h5 --options keep=0
says "left out $(rows '$2 >= 0.5') of 21200 particles" "${launcher[@]}" h5bat export run.h5 half.h5 --where 'x < 0.5' --species 'Step#10'

says "$(rows '$4 < 0.5 && $2 > 0.25') of the $(rows '$4 < 0.5') particles that were read are in no bin" \
    h5bat histogram run.h5 x --range 0,0.25 --where 'z < 0.5'
same "the same in JSON" "$(h5bat histogram run.h5 x --range 0,0.25 --json | jq .in_no_bin)" "$(rows '$2 > 0.25')"
says "$(rows '$2 < 0.5') of the 20000 particles that were read are not drawn" h5bat render run.h5 --axes 'sqrt(x - 0.5),y' -o root.png
says "are blank, as --log" h5bat render run.h5 --color 'x - 0.5' --log -o log.png
