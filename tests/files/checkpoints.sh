#!/usr/bin/env bash
# Checkpoints that are renamed over one another do not pile up, and those that are put aside first are kept.
# shellcheck source=../harness/twins.sh
. "$(dirname "${BASH_SOURCE[0]}")/../harness/twins.sh"
need_tools gzip

runs_on_disk() { find . -mindepth 2 -maxdepth 2 -path './*.bat/*' | wc -l; }

# checkpoint FILE NUMBER: its twin has the number for a name.
checkpoint() {
    edit "$1" create "step:Step#0:$((100 + $2))" 2>/dev/null
    tools_edit "$TWINS/$2" create "step:Step#0:$((100 + $2))"
}

# The first of a series gets a witness only if its name tells what is to come.
while read -r name expected; do
    afresh
    for number in 1 2 3 4 5 6; do
        checkpoint "$name" $number
        mv "$name" run.h5
        is_like run.h5 $number
    done
    same "the checkpoints that were written as $name" "$(runs_on_disk)" "$expected"
    h5bat clean >/dev/null
    same "those after cleaning" "$(runs_on_disk)" $((expected - 1))
    is_like run.h5 6
done <<'CASES'
tmp.h5 2
run.h5.new 2
state.h5 3
CASES

# The first is written under the lasting name.
for next in "checkpoint run.h5 3" "checkpoint new.h5 3" "h5bat clean"; do
    afresh
    checkpoint run.h5 1
    first=$(echo run.h5.bat/*)
    checkpoint new.h5 2
    mv new.h5 run.h5
    $next >/dev/null
    [ ! -e "$first" ] || fail "the replaced file's steps outlived $next"
done

# The last but one is kept under a second name.
afresh
for number in 1 2 3 4 5 6 7; do
    checkpoint tmp.h5 $number
    [ ! -e run.h5 ] || mv run.h5 before.h5
    mv tmp.h5 run.h5
done
same "the checkpoints of a rotation" "$(runs_on_disk)" 4
is_like before.h5 6

# Some leave just before the next takes their name: on this file system, or as they would to another.
for leave in mv 'cp'; do
    afresh
    rm -rf "$SCRATCH/away" && mkdir "$SCRATCH/away"
    for number in 1 2 3 4 5 6; do
        checkpoint tmp.h5 $number
        if ((number % 2 == 0)); then $leave run.h5 "$SCRATCH/away/$((number - 1))" && rm -f run.h5; fi
        mv tmp.h5 run.h5
    done
    h5bat clean >/dev/null
    same "the checkpoints that are left" "$(runs_on_disk)" 4
    for number in 1 3 5; do
        h5bat join "$SCRATCH/away/$number" >/dev/null
        is_like "$SCRATCH/away/$number" $number
    done
done

# Results that are only renamed have no second link, at which gzip would stop.
for name in run.h5 tmp.h5; do
    afresh
    for number in 1 2 3; do
        checkpoint $name $number
        mv $name "result_$number.h5"
    done
    gzip result_?.h5
done
