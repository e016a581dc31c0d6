#!/usr/bin/env bash
# order.sh RANKS: options that give up written order are set aside, aloud, just where something depends on it.
# shellcheck source=common.sh
. "$(dirname "${BASH_SOURCE[0]}")/common.sh"

ids_of() { with_bat "$2" h5dump -d PartType0/ParticleIDs "$1" | tail -n +2; }

play_cases native "$1" accompanied

# A sample has a row map, which datasets and cells can follow. It is set aside only for what cannot.
with_bat "layout=gadget;target_size=16KiB;keep=0.5" play_cases bat "$1" accompanied
for file in bat/done/*/run.h5; do
    case $file in */extendible/* | */flattened/* | */linked-later/*) rows=1200 ;; *) rows=600 ;; esac
    listing=$(with_bat "" h5ls --follow-symlinks "$file/PartType0")
    if grep -v "[{ ]${rows}[,/}]\|{3600}" <<<"$listing"; then fail "not every dataset of $file has $rows rows"; fi
    h5bat verify "$file" >/dev/null || fail "$file is not sound"
done

for option in row_order=stored "keep=0.5;row_order=stored"; do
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

for option in keep=0.5 row_order=stored; do
    with_bat "layout=gadget;$option" play_cases bat "$1" unaccompanied
    if grep h5bat bat/said | grep -v 'keep dropped'; then fail "$option was set aside for nothing"; fi
    [ "$(ids_of bat/done/table/run.h5 "")" != "$written" ] || fail "$option had no effect"
    file=bat/done/table/run.h5
    h5bat verify "$file" >/dev/null || fail "the step is not sound after $option"
    # A step that has lost its order takes nothing that needs it.
    for dataset in PartType0/Densities Cells/Counts; do
        if with_bat layout=gadget tools_edit "$file" "add:$dataset:1200" 2>said; then fail "$dataset was accepted"; fi
        grep -q 'written order is gone' said || fail "the refusal of $dataset gives no cause: $(cat said)"
    done
    rm -rf copy && cp -r bat/done/table copy
    if with_bat layout=gadget tools_edit copy/run.h5 smuggle:PartType0:Densities:1200 2>said; then fail "a step took Densities while it had no link"; fi
    grep -q 'written order is gone' said || fail "the refusal of the link gives no cause: $(cat said)"
done

# If that is slipped in natively, and there is no row map for it to follow, verify says so.
tools_edit "$file" add:PartType0/Densities:1200
if h5bat verify "$file" >said 2>&1; then fail "verify finds columns sound that have come apart"; fi
grep -q Densities said || fail "verify does not name the dataset: $(cat said)"
