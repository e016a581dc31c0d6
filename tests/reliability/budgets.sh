#!/usr/bin/env bash
# Usage: budgets.sh COUNTS COUNTER
# What a step may cost a cluster. COUNTS is the benchmarks' worker, which also checks every value that it reads,
# and COUNTER the library that counts its calls.
set -euo pipefail

counts=$1
counter=$2
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
export HDF5_VOL_CONNECTOR=bat

# Keeps the figures of a run in the file $1, on $2 ranks. The rest are the worker's arguments.
count() {
    local name=$1 ranks=$2
    shift 2
    "$MPIEXEC" -n "$ranks" env "LD_PRELOAD=$counter" "$counts" "file=$scratch/$name.h5" "$@" >"$scratch/$name"
}

figure() { awk -v name="$2" '$1 == name { print $2; found = 1 } END { exit !found }' "$scratch/$1"; }

# Fails unless the condition $2, in awk's words, holds.
expect() {
    echo "$1: $2"
    awk "BEGIN { exit !($2) }" || { echo "that is over the budget" >&2 && exit 1; }
}

# First a subfile for each rank, so that no particle travels. Then ranks are combined, and then cut.
HDF5_VOL_CONNECTOR="bat target_size=300kB" count few 8 task=steps count=2000 steps=2
HDF5_VOL_CONNECTOR="bat target_size=300kB" count more 16 task=steps count=2000 steps=2
count combined 3 task=steps count=5000 steps=12
HDF5_VOL_CONNECTOR="bat target_size=40kB" count cut 3 task=steps count=2000 steps=2
# The dearest plan, with more subfiles than a vote has room for, and then options that need sums of their own.
dearest="bat aggregation=particles;target_size=40kB"
HDF5_VOL_CONNECTOR=$dearest count pooled 4 task=steps count=2000 steps=2 attributes=on
HDF5_VOL_CONNECTOR="$dearest;error_bound=0.1%" count bounded 4 task=steps count=2000 steps=2 attributes=on read=off
HDF5_VOL_CONNECTOR="$dearest;keep=0.9" count sampled 4 task=steps count=2000 steps=3 commit=next read=off
for run in few more combined cut pooled bounded sampled; do
    expect "collectives for a step" "$(figure $run write.collectives) <= 40"
done
HDF5_VOL_CONNECTOR="bat target_size=300kB" count unflushed 8 task=steps count=2000 steps=3 commit=next
expect "collectives for a step that the next one commits" "$(figure unflushed write.collectives) <= 20"
expect "communicators that a step leaves behind" "$(figure combined write.communicators) == 0"
for run in few more; do
    expect "calls by name in a restart" "$(figure $run restart.most_by_name) <= 12"
done
expect "bytes through the root for each subfile" \
    "($(figure more write.root_bytes) - $(figure few write.root_bytes)) / 8 <= 5000"
# Their share is the plan, the tree and the small tables of /_bat. The summaries would be 680 more.
expect "bytes to another rank for each subfile" \
    "($(figure more write.other_bytes) - $(figure few write.other_bytes)) / 8 <= 600"

HDF5_VOL_CONNECTOR="bat target_size=64KiB" count strided 12 task=strided count=10000
expect "bytes of requests in a strided read" \
    "$(figure strided request_bytes) > 0 && $(figure strided request_bytes) <= 10000 * 8 / 10"

count created 8 task=created count=1000
expect "writes to a file that several ranks write" "$(figure created shared_writes) == 0"

count columns 2 task=columns count=400
expect "communicators for 400 open columns" "$(figure columns communicators) <= 300"

count turns 1 task=turns count=1000 turns=64
count longer 1 task=turns count=1000 turns=512
expect "bytes written in turns for each of data" \
    "$(figure turns written_share) <= 6 && $(figure longer written_share) <= 1.01 * $(figure turns written_share)"

# The counter also sees a program that knows nothing of it, here as it reads the last of those files.
(cd "$scratch" && H5BAT_COUNT=longer.h5 LD_PRELOAD=$counter h5dump -d Step#0/x -c 1 longer.h5 2>stranger >/dev/null)
expect "opens for h5dump to read one value" "$(awk '$1 == "counted:" { print $NF " >= 3 && " $NF " <= 6" }' "$scratch/stranger")"

count virtual 1 task=virtual count=1000 turns=64
expect "opens for ten reads of a virtual dataset" "$(figure virtual opens) <= 2" # one main file, and its index
