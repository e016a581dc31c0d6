#!/usr/bin/env bash
# v1.sh NAME: this build reads, queries, verifies, appends to, rewrites and copies a file in format version 1.
STORED=$(cd "$(dirname "${BASH_SOURCE[0]}")/v1" && pwd)
# shellcheck source=../harness/twins.sh
. "$STORED/../../harness/twins.sh"

file=$1.h5
cp -r "$STORED/$file" "$STORED/$file.bat" .
chmod -R u+w .
recipe() {
    [ "$1" = "$file" ] || return 0
    OPTIONS=$2
    tools_edit "$TWINS/$1" "${@:3}"
}
# shellcheck source=v1/recipes.sh
. "$STORED/recipes.sh"

step='Step#0' column=px ids=id next='step:Step#1:200' tolerance=()
case $1 in
gadget) step=PartType1 column=Masses ids=ParticleIDs next=gadget:PartType2:100 ;;
openpmd) step=data/0/particles/e column=position/y next=openpmd:data/1/particles/e:100 ;;
lossy) tolerance=(--delta=0.001) ;;
deflate) column=charge ;;
esac

# Without the written order, each particle that is there must have its own values. Prints how many there are.
count_true_particles() {
    local name
    h5bat export "$1" "$SCRATCH/some.h5" --force >/dev/null 2>&1
    for name in x y z px; do
        same "wrong values of $name" \
            "$(pairs_of "$SCRATCH/some.h5" "$2" $name | grep -cvxFf <(pairs_of "$TWINS/$file" "$2" $name))" 0
    done
    column_of "$SCRATCH/some.h5" "$2/id" | sort -u | wc -l
}

# check FILE
check() {
    ends_with 0 sound h5bat verify "$1"
    case $file in
    sample.h5) same "the particles of the sample" "$(count_true_particles "$1" "$step")" 50 ;;
    stored.h5) same "the particles in stored order" "$(count_true_particles "$1" "$step")" 200 ;;
    *) reads_as "$1" "$file" "${tolerance[@]}" ;;
    esac
    case $file in
    sample.h5 | lossy.h5) # against a scan of the values as they read
        h5bat export "$1" "$TWINS/as-read.h5" --force >/dev/null 2>&1
        queries_as "$1" as-read.h5 "$step" $column
        ;;
    *) queries_as "$1" "$file" "$step" $column $ids ;;
    esac
}

check "$file"
# Arithmetic and lists of ids select what the plain comparison does, which check has compared with the twin.
ids_where() { h5bat query "$file" --step "$step" --columns $ids "$@" | tail -n +2 | sort -n; }
ids_where --where "$column > 0.5" >"$SCRATCH/ids.csv"
same "arithmetic" "$(ids_where --where "2 * $column > sqrt(1)")" "$(cat "$SCRATCH/ids.csv")"
same "a list of ids" "$(ids_where --ids "$SCRATCH/ids.csv")" "$(cat "$SCRATCH/ids.csv")"
h5bat cp "$file" copy.h5
check copy.h5
is_refused_plainly copy.h5 "$step/$column"
both "$file" "$next"
check "$file"
if [ "$1" = sample ] || [ "$1" = stored ]; then
    if edit "$file" "rewrite:$step/$column:2" 2>/dev/null; then fail "rows were rewritten without their order"; fi
else
    both "$file" "rewrite:$step/$column:2"
    is_refused_plainly "$file" "$step/$column" # its virtual stand-in must not read as NaN
fi
check "$file"
ends_with 0 "nothing to remove" h5bat clean
