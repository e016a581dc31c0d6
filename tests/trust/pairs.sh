#!/usr/bin/env bash
# People copy, remove and rename a main file with the shell, as if it were the whole file.
# shellcheck source=../tools/twins.sh
. "$(dirname "${BASH_SOURCE[0]}")/../tools/twins.sh"

need_recent_tools h5dump

steps_on_disk() { find . -name index.h5 | wc -l; }

# A backup outlives a rewrite, a deletion and a truncation, and its steps go when it does.
new_run run.h5
backup run.h5 old.h5
both run.h5 'rewrite:Step#0/x:1' 'delete:Step#1'
is_like old.h5 old.h5
is_like run.h5 run.h5
ends_with 1 "rewritten after the file was copied" h5dump --enable-error-stack -d 'Step#0/x' old.h5
both run.h5 create 'step:Step#0:300'
is_like old.h5 old.h5
is_like run.h5 run.h5
rm old.h5
both run.h5 create 'step:Step#0:200'
same "the steps after the backup has gone" "$(steps_on_disk)" 1

# rm and a rerun, and a checkpoint that is renamed over the last one, leave nothing to pile up.
afresh
for rows in 100 200 300 400; do
    rm -f run.h5
    both run.h5 create "step:Step#0:$rows"
    same "the steps after a rerun" "$(steps_on_disk)" 1
done
afresh
for rows in 100 200 300 400; do
    both new.h5 create "step:Step#0:$rows"
    mv new.h5 run.h5
    is_like run.h5 new.h5
done
same "the steps of the last two checkpoints" "$(steps_on_disk)" 2

# A main file that was put aside without its folder can still be reunited with its steps.
afresh
mkdir old
new_run run.h5
mv run.h5 old/first.h5
for rows in 100 200; do edit run.h5 create "step:Step#0:$rows"; done
mv old/first.h5 .
is_like first.h5 run.h5

# The directory is renamed while a step is staged.
afresh
mkdir before
while_writing before/run.h5 create 'step:Step#0:600' 'step:Step#1:500'
mv before after
end_writing
new_run run.h5
is_like after/run.h5 run.h5
[ ! -e before ] || fail "the writer made its old directory again"
