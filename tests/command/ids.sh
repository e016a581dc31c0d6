#!/usr/bin/env bash
# A file of ids may be as people save it, and one that cannot be trusted is refused by line.
# shellcheck source=../harness/command.sh
. "$(dirname "${BASH_SOURCE[0]}")/../harness/command.sh"
make_run 20000
query=(h5bat query run.h5 --step 10 --columns id)

# takes TEXT [ARGUMENTS...]: that file, as printf writes it, selects three particles.
takes() {
    printf %b "$1" >ids.txt
    same "the ids in '$1'" "$("${query[@]}" --ids ids.txt "${@:2}" | sort -n | xargs)" "id 3 17 19999"
}
refuses() {
    printf %b "$1" >ids.txt
    ends_with 2 "$2" "${query[@]}" --ids ids.txt
}

takes '17\n3\n-5\n19999\n17\n20000'
takes '\xef\xbb\xbfParticleIDs\r\n\r\n 17 \r\n"3"\r\n\r\n+19999\r\n'
takes '\xff\xfe3\0\r\0\n\x001\x007\0\r\0\n\x001\09\09\09\09\0'
takes 'Halo 7\rhalo members\r3\r17.0\r1.999900000000000000e+04\r'
takes ',mass,ID,note\n0,1.5,3,\n1,2.5,17,"a, ""b""\nc"\n,,,\n2,1e3,="19999",\n'
takes 'sep=;\nname;id\nA;3\nB;17\nC;19999\n'
takes '# mass id\n0.5  3\n1.5\t17\n# a comment\n2 19999\n'
takes 'name id\nalpha 3\nbeta 17\ngamma 19999\n'
takes '# name,id\nalpha,3\nbeta,17\ngamma,19999\n'
takes 'Particle ID,mass\n3,1\n17,1\n19999,1\n'
takes 'Particle ID\n3\n17\n19999\n'
takes 'ids,id\n1,3\n2,17\n4,19999\n' --id-column id

refuses 'id\n3\n\n1.23E+17\n' 'line 4: "1.23E+17" has been rounded'
refuses '1.23457E+11\n' 'line 1: "1.23457E+11" has been rounded'
refuses '9007199254740993.0\n' 'has been rounded'
refuses '3\n1,234\n' 'line 2: it has 2 cells'
refuses '3\n1.000\n' 'may mark thousands'
refuses '3\n1.5\n' 'not a whole number'
refuses '3\n17a\n' 'line 2: "17a" is not an id'
refuses 'id\nNaN\n3\n' 'line 2: "NaN" is not an id'
refuses '3\n#N/A\n' 'line 2: "#N/A" is not an id'
refuses 'name id\nalpha one 3\n' 'line 2: it has 3 cells'
refuses '18446744073709551616\n' 'does not fit'
refuses '-1\n18446744073709551615\n' 'line 2: no column can hold both'
refuses 'a,b\n1,2\n' 'no header above it has as many, with one called id'
refuses 'x,id\n1,3\n2,\n' 'line 3: it has no id'
refuses '' 'it has no ids'
ends_with 2 "not a text file" "${query[@]}" --ids native.h5
ends_with 1 "none.txt: cannot read it" "${query[@]}" --ids none.txt
ends_with 0 "as if a spreadsheet had rounded them" "${query[@]}" --ids <(printf '%s000\n' 123456789012345 123456789012399)

# The output of one query is the input of the next, and of the other subcommands.
h5bat query run.h5 --step 10 --where 'x + y < 0.3' >chosen.csv
expected=$(awk -F, '$2 + $3 < 0.3' truth.csv | wc -l)
same "from standard input" "$(h5bat query run.h5 --step 10 --ids - --count <chosen.csv)" "$expected"
h5bat export run.h5 exported.h5 --ids chosen.csv >/dev/null
same "exported" "$(values_of exported.h5 'Step#10/id' | sort -n)" "$(awk -F, '$2 + $3 < 0.3 {print $1}' truth.csv)"
same "drawn" "$(h5bat render run.h5 --step 10 --ids chosen.csv --axes 'x+y,max(z,px)' -o ids.png --json | jq .drawn)" "$expected"
same "counted" "$(h5bat histogram run.h5 x y --step 10 --ids chosen.csv --json | jq '[.values[][]] | add')" "$expected"
same "tracked" "$(h5bat track run.h5 --step 10 --ids chosen.csv -o tracks.h5 --json | jq .absences)" \
    "$(awk -F, '$2 + $3 < 0.3 {absent += ($1 >= 500) + ($1 >= 700)} END {print absent}' truth.csv)"
ends_with 1 "is the input" h5bat track run.h5 --ids chosen.csv -o chosen.csv --force
