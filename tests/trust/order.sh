#!/usr/bin/env bash
# order.sh RANKS: options that give up written order are set aside, aloud, just where something depends on it.
# shellcheck source=common.sh
. "$(dirname "${BASH_SOURCE[0]}")/common.sh"

ids_of() { with_bat "$2" h5dump -d PartType0/ParticleIDs "$1" | tail -n +2; }

play_cases native "$1" accompanied
for option in row_order=stored keep=0.5; do
    with_bat "layout=gadget;target_size=16KiB;$option" play_cases bat "$1" accompanied
    expect_native_results
    [ "$(grep -c 'PartType0 was kept whole and in written order' bat/said)" -eq "$(find bat/done -name run.h5 | wc -l)" ] ||
        fail "not every case was warned of $option: $(cat bat/said)"
done

# A reader that asks for stored order gets written order too.
written=$(ids_of native/done/cells/run.h5 "")
for file in bat/done/*/run.h5; do
    [ "$(ids_of "$file" row_order=stored 2>said)" = "$written" ] || fail "$file was read in stored order"
    grep -q 'is read in written order' said || fail "the reader of $file was not told"
done

for option in row_order=stored keep=0.5; do
    with_bat "layout=gadget;$option" play_cases bat "$1" unaccompanied
    if grep h5bat bat/said; then fail "$option was set aside for nothing"; fi
    [ "$(ids_of bat/done/table/run.h5 "")" != "$written" ] || fail "$option had no effect"
done

# A step that has lost its order takes nothing that needs it. If that is slipped in natively, verify says so.
file=bat/done/table/run.h5
h5bat verify $file >/dev/null || fail "the sample is not sound"
for dataset in PartType0/Densities Cells/Counts; do
    if with_bat layout=gadget tools_edit $file "add:$dataset:1200" 2>said; then fail "$dataset was accepted"; fi
    grep -q 'written order is gone' said || fail "the refusal of $dataset gives no cause: $(cat said)"
done
cp -r bat/done/table copy
if with_bat layout=gadget tools_edit copy/run.h5 smuggle:PartType0:Densities:1200 2>said; then fail "a step took Densities while it had no link"; fi
grep -q 'written order is gone' said || fail "the refusal of the link gives no cause: $(cat said)"
tools_edit $file add:PartType0/Densities:1200
if h5bat verify $file >said 2>&1; then fail "verify finds columns sound that have come apart"; fi
grep -q Densities said || fail "verify does not name the dataset: $(cat said)"
