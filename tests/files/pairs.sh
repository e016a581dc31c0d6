#!/usr/bin/env bash
# People copy, remove and rename a main file with the shell, as if it were the whole file.
# shellcheck source=../harness/twins.sh
. "$(dirname "${BASH_SOURCE[0]}")/../harness/twins.sh"

need_recent_tools h5dump

steps_on_disk() { find . -name index.h5 | wc -l; }

# A backup outlives a rewrite, a deletion and a truncation, and its steps go when it does.
new_run run.h5
backup run.h5 old.h5
both run.h5 'rewrite:Step#0/x:1' 'delete:Step#1'
is_like old.h5 old.h5
is_like run.h5 run.h5
is_refused_plainly old.h5 'Step#0/x'
both run.h5 create 'step:Step#0:300'
is_like old.h5 old.h5
is_like run.h5 run.h5
h5bat rm old.h5
same "the steps after the backup has gone" "$(steps_on_disk)" 1

# Without the plugin, what the original has given up is refused in a backup. With it, the backup has it still.
are_refused() {
    for column; do
        is_refused_plainly old.h5 "$column"
    done
}
for OPTIONS in columns=all 'columns=all;target_size=8kB'; do # small steps, and ones with folders
    afresh
    new_run run.h5
    both run.h5 'step:Step#2:400' 'growing:Step#2/q:400' 'growing:Step#2/r:400'
    backup run.h5 old.h5
    both run.h5 'delete:Step#0/px' 'delete:Step#1' 'step:Step#1:300' 'resize:Step#2/q:0' 'delete:Step#2/r'
    given_up=('Step#0/px' 'Step#1/x' 'Step#1/id' 'Step#2/q' 'Step#2/r')
    are_refused "${given_up[@]}"
    both run.h5 'rewrite:Step#0/x:1' 'attribute:Step#2:1'
    ends_with 0 "nothing to remove" h5bat clean
    ends_with 0 "checked 3 steps" h5bat verify run.h5
    are_refused "${given_up[@]}"
    h5bat cp run.h5 own.h5
    ends_with 0 "( 0 )" h5dump -d 'Step#2/q' own.h5
    same "the indexes of a copy" "$(find own.h5.bat -name '*.h5' | wc -l)" 3
    h5bat rm own.h5
    rm run.h5
    ends_with 0 "rebuilt, with 3 steps" h5bat recover run.h5
    queries_as run.h5 run.h5 'Step#1' px
    h5bat rm run.h5
    are_refused "${given_up[@]}" 'Step#0/x'
    is_like old.h5 old.h5
    h5bat rm old.h5
    same "what is left" "$(ls -A)" ""
done
OPTIONS=target_size=8kB

# A deleted step goes when the backup has.
new_run run.h5
backup run.h5 old.h5
both run.h5 'delete:Step#1'
rm old.h5
h5bat clean --force >/dev/null
same "the steps after a deletion" "$(steps_on_disk)" 1

# The directory is renamed while a step is staged.
afresh
mkdir before
while_writing before/run.h5 create 'step:Step#0:600' 'step:Step#1:500'
mv before after
end_writing
new_run run.h5
is_like after/run.h5 run.h5
[ ! -e before ] || fail "the writer made its old directory again"
