#!/usr/bin/env bash
# The commands, and people's habits with files, on steps that are one file each.
# shellcheck source=../harness/twins.sh
. "$(dirname "${BASH_SOURCE[0]}")/../harness/twins.sh"
OPTIONS=target_size=auto

# What a file has below the folder of its id, without the ids.
stored_for() { find "$1.bat" -mindepth 2 -printf '%f\n' | sed -E 's/[0-9a-f]{16}//' | sort | xargs; }

# Step#2 outgrows its index.
new_run run.h5
both run.h5 'step:Step#2:30000' 'step:Step#3:300' 'furnish:Step#3' 'deflated:Step#0/q:600'
whole=$(stored_for run.h5)
[[ $whole == *"s s.h5 s.h5 s.h5 s.h5" && $whole == -00000.bat* ]] || fail "the steps are stored as $whole"
is_like run.h5 run.h5
for step in 0 2; do
    is_refused_plainly run.h5 "Step#$step/px"
    queries_as run.h5 run.h5 "Step#$step" px
done
is_refused_plainly run.h5 "Step#0/q"
same "the bytes that info counts" "$(h5bat info run.h5 --json | jq '[.steps[].disk_bytes] | add')" \
    "$(find run.h5.bat -type f -printf '%s\n' | jq -s add)"

h5bat cp run.h5 copy.h5
h5bat rm run.h5
h5bat mv copy.h5 run.h5
same "what a copy stores" "$(stored_for run.h5)" "$whole"
is_like run.h5 run.h5
is_refused_plainly run.h5 "Step#2/x"
h5bat clean . >/dev/null
holds run.h5 run.h5.bat

# A copy of the main file alone keeps its values, and can be given steps of its own.
backup run.h5 old.h5
both run.h5 'rewrite:Step#0/x:1' 'rewrite:Step#2/px:2' 'delete:Step#1'
is_like run.h5 run.h5
reads_as old.h5 old.h5
h5bat cp old.h5 own.h5
h5bat rm old.h5
is_like own.h5 old.h5
is_refused_plainly own.h5 "Step#0/x"
is_refused_plainly own.h5 "Step#2/px"
h5bat rm own.h5
h5bat clean . >/dev/null
[[ $(stored_for run.h5) != *s.0* ]] || fail "an edition is left that nothing refers to"
is_like run.h5 run.h5

# Leftovers go, and a step that the main file lacks stays for recover.
afresh
new_run run.h5
index=$(find run.h5.bat -name '*s.h5' -print -quit)
touch "$index.new" "${index%/*}/0123456789abcdefs.h5.new"
h5bat clean run.h5 >/dev/null
same "the steps after cleaning" "$(stored_for run.h5)" "s.h5 s.h5"
mv run.h5 "$SCRATCH/lost.h5"
h5bat recover run.h5 >/dev/null
is_like run.h5 run.h5

# An index that is a symbolic link is not replaced, which would leave its target stale.
mv "$index" "$SCRATCH/linked.h5"
ln -s "$SCRATCH/linked.h5" "$index"
if edit run.h5 'rewrite:Step#0/x:1' 'rewrite:Step#1/x:1' 2>/dev/null; then fail "a linked index was replaced"; fi
mv "$SCRATCH/linked.h5" "$index"

# Damage to the values inside an index is found, and so is its loss.
printf 'damaged!' | dd of="$index" bs=1 seek=8000 conv=notrunc status=none
ends_with 1 "${index##*/}" h5bat verify run.h5
mv "$index" "$SCRATCH/index.h5"
ends_with 1 "${index##*/} is missing" h5bat export run.h5 out.h5
ends_with 1 "though the step was committed" h5bat verify run.h5

# Subfiles outlive the loss of both their index and the main file, so that a backup of the index is of use.
afresh
both run.h5 create 'step:Step#0:30000'
index=$(find run.h5.bat -name '*s.h5')
mv "$index" "$SCRATCH/index.h5"
rm run.h5
for tool in recover verify recover; do
    ends_with 1 "${index##*/}: it is missing, though the step was committed" h5bat $tool run.h5
done
mv "$SCRATCH/index.h5" "$index"
h5bat recover run.h5 >/dev/null
is_like run.h5 run.h5
