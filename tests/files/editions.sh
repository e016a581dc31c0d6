#!/usr/bin/env bash
# A main file that was copied without its folder keeps its own values, in every tool.
# shellcheck source=../harness/twins.sh
. "$(dirname "${BASH_SOURCE[0]}")/../harness/twins.sh"

steps_in() { h5bat info "$1" --json | jq -r '[.steps[] | .path + ":" + (.columns | length | tostring)] | join(" ")'; }

served_steps() {
    local line
    coproc SERVER { exec h5bat serve "$1"; }
    local server=$!
    until [[ ${line:-} =~ http://[^\ ]+ ]]; do read -r line <&"${SERVER[0]}"; done
    curl -s "${BASH_REMATCH[0]%/}/api/steps" | jq -r '[.steps[] | .path + ":" + (.particles | tostring)] | join(" ")'
    kill "$server"
    wait "$server" || true
}

# The original rewrites one step, deletes one, adds a column to one and renames it, and writes one more.
make_backup() {
    afresh
    both run.h5 create 'step:Step#0:600' 'step:Step#1:500' 'step:Step#2:400' 'rewrite:Step#0/y:1' 'attribute:Step#2:1'
    both run.h5 'rewrite:Step#0/y:2'
    backup run.h5 old.h5
    both run.h5 'rewrite:Step#0/px:3' 'delete:Step#1' 'add:Step#2/charge:400' 'attribute:Step#2:2' 'step:Step#3:300'
    both run.h5 'move:Step#2:Step#7'
}

make_backup
queries_as old.h5 old.h5 'Step#0' px
queries_as old.h5 old.h5 'Step#1' px
queries_as old.h5 old.h5 'Step#2' px
queries_as run.h5 run.h5 'Step#0' px
same "the backup's steps" "$(steps_in old.h5)" "/Step#0:5 /Step#1:5 /Step#2:5"
if command -v curl >/dev/null; then
    same "the steps served" "$(served_steps old.h5)" "/Step#0:600 /Step#1:500 /Step#2:400"
fi
before=$(state)
for file in old.h5 run.h5; do
    is_like $file $file
    ends_with 0 healthy h5bat recover $file
done
ends_with 0 "nothing to remove" h5bat clean
same "the files after recover and clean" "$(state)" "$before"

# A copy of the original has its last edition.
h5bat cp run.h5 own.h5
is_refused_plainly own.h5 "Step#0/px"
is_like own.h5 run.h5
h5bat rm own.h5

# A copy of the backup owns what the backup had, and no more.
h5bat cp old.h5 own.h5
h5bat rm run.h5
is_like old.h5 old.h5
h5bat rm old.h5
holds own.h5 own.h5.bat
is_like own.h5 old.h5
is_refused_plainly own.h5 "Step#0/px"
is_refused_plainly own.h5 "Step#2/px"
rm own.h5
h5bat recover own.h5 >/dev/null
is_like own.h5 old.h5
edit own.h5 'rewrite:Step#0/px:4' 'rewrite:Step#2/x:4'
tools_edit "$TWINS/old.h5" 'rewrite:Step#0/px:4' 'rewrite:Step#2/x:4'
is_like own.h5 old.h5

# A damaged backup is rebuilt as it was, and the original is not touched.
for object in 'Step#0/px' 'Step#1'; do
    make_backup
    address=$(h5ls -v -d -g "old.h5/$object" 2>/dev/null | awk -F: '/Location/ { print $3; exit }')
    printf 'xxxxxxxxxxxxxxxx' | dd of=old.h5 bs=1 seek="$address" conv=notrunc status=none
    before=$(state | grep run.h5)
    ends_with 0 "rebuilt, with 3 steps" h5bat recover old.h5
    same "the original's files" "$(state | grep run.h5)" "$before"
    is_like old.h5 old.h5
done

# An edition goes when the last main file that has it does.
make_backup
rm old.h5
ends_with 0 "clean --force" h5bat clean
same "editions removed" "$(h5bat clean --force --json | jq '[.findings[] | select(.detail | test("edition"))] | length')" 2
is_like run.h5 run.h5

# A backup that is put back goes on with its own values.
afresh
new_run run.h5
backup run.h5 old.h5
both run.h5 'rewrite:Step#0/px:1'
mv old.h5 run.h5
h5bat clean >/dev/null
is_like run.h5 old.h5
h5bat mv run.h5 new.h5
holds new.h5 new.h5.bat
is_like new.h5 old.h5

# No edition is kept for a backup that was elsewhere. It must not show the new values until it is recovered.
afresh
new_run run.h5
cp run.h5 "$SCRATCH/away.h5"
both run.h5 'rewrite:Step#0/px:1'
cp "$SCRATCH/away.h5" old.h5
ends_with 1 "h5bat recover" h5bat query old.h5 --step 0 --count
ends_with 1 "h5bat recover" h5bat render old.h5 --step 0 -o "$SCRATCH/picture.png"
ends_with 1 "h5bat recover" h5bat cp old.h5 new.h5
ends_with 1 "edition 0 of /Step#0" h5bat verify old.h5
queries_as old.h5 run.h5 'Step#1' px
ends_with 0 "/Step#0 now has the values of its last commit" h5bat recover old.h5
is_like old.h5 run.h5

# A lost main file gets the editions of its steps, and so does one whose writer died after a rewrite.
rm run.h5 old.h5*
h5bat recover run.h5 >/dev/null
is_like run.h5 run.h5
edit run.h5 'rewrite:Step#0/px:2' 'step:Step#2:100' die
tools_edit "$TWINS/run.h5" 'rewrite:Step#0/px:2'
h5bat recover run.h5 >/dev/null
is_like run.h5 run.h5
