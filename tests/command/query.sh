#!/usr/bin/env bash
# `info` and `query` agree with brute force over the native file.
# shellcheck source=../harness/command.sh
. "$(dirname "${BASH_SOURCE[0]}")/../harness/command.sh"
make_run 40000

h5bat info run.h5 --json >info.json
same "steps in order" "$(jq -c '[.steps[] | .path, .particles]' info.json)" '["/Step#1",500,"/Step#2",700,"/Step#10",40000]'
same "subfiles" "$(jq '[.steps[].subfiles[]] | length' info.json)" "$(count_subfiles run.h5)"
same "bytes on disk" "$(jq '[.steps[].disk_bytes] | add' info.json)" "$(find run.h5.bat -type f -exec cat {} + | wc -c)"
same "the greatest y" "$(jq '.steps[2].bounds.high[1]' info.json)" "$(cut -d, -f3 truth.csv | jq -s max)"
ends_with 0 "40,000" h5bat info run.h5

view=(--box '0.1,0.2,0,0.9,1,0.7' --where 'px > 0.5 or id < 9000')
awk -F, '$2 >= 0.1 && $2 < 0.9 && $3 >= 0.2 && $4 < 0.7 && ($5 > 0.5 || $1 < 9000)' truth.csv >expected.csv
count=$(wc -l <expected.csv)
same "the count" "$(h5bat query run.h5 --step 10 "${view[@]}" --count)" "$count"
same "a sample's size" "$(h5bat query run.h5 --step Step#2 --quality 10% --count --json | jq .matches)" 70

h5bat query run.h5 "${view[@]}" --columns id,x,y,z,px -o found.csv
same "the header" "$(head -n 1 found.csv)" id,x,y,z,px
same "every value" "$(awk -F, 'NR > 1 { printf "%d,%.17g,%.17g,%.17g,%.17g\n", $1, $2, $3, $4, $5 }' found.csv | sort -n)" "$(cat expected.csv)"
h5bat query run.h5 "${view[@]}" --columns id,x,y,z,px | cmp - found.csv

h5bat query run.h5 "${view[@]}" --columns id,y -o found.h5
values_of found.h5 'Step#10/id' >ids
values_of found.h5 'Step#10/y' >ys
same "HDF5 output" "$(paste -d, ids ys | sort -n)" "$(cut -d, -f1,3 expected.csv)"

# vtk_array HEADING TYPE BYTES: the big-endian values after that line, one a line.
vtk_array() {
    local start
    start=$(grep -abx "$1" found.vtk | cut -d: -f1)
    od -Anone -v --endian=big -t "$2" -w8 -j $((start + ${#1} + 1)) -N "$3" found.vtk
}
h5bat query run.h5 "${view[@]}" --columns id -o found.vtk
same "VTK output" "$(paste <(vtk_array "id 1 $count vtktypeint64" d8 $((8 * count))) <(vtk_array "POINTS $count double" f8 $((24 * count)) | paste - - -) |
    awk '{ printf "%d,%.17g,%.17g,%.17g\n", $1, $2, $3, $4 }' | sort -n)" "$(cut -d, -f1-4 expected.csv)"

same "no match" "$(h5bat query run.h5 --where 'x > 2' --columns x,id)" x,id
ends_with 1 "--force" h5bat query run.h5 -o found.csv
ends_with 2 "/Step#1, /Step#2, /Step#10" h5bat query run.h5 --step 3
ends_with 2 "the columns are" h5bat query run.h5 --columns x,pz
ends_with 2 "reversed" h5bat query run.h5 --box 1,1,1,0,0,0
ends_with 2 ".vtk" h5bat query run.h5 -o found.xlsx

tools_fixture odd odd.h5
h5bat convert odd.h5 odd-bat.h5
h5bat query odd-bat.h5 --where 'id == 2' >odd.csv
ends_with 0 "\"'=1+1,\"\"a\"\"\"" head -n 1 odd.csv
ends_with 0 "$(((1 << 60) + 6)),$(((1 << 60) + 7)),$(((1 << 60) + 8))" tail -n 1 odd.csv
h5bat query odd-bat.h5 --where 'id == 2' --columns triple.1 -o part.h5
same "one component" "$(values_of part.h5 'Step#0/triple.1')" $(((1 << 60) + 7))
ends_with 0 first h5dump -a 'Step#0/title' part.h5
same "escape characters" "$({ h5bat info odd-bat.h5 && cat odd.csv; } | tr -cd '\033' | wc -c)" 0
