#!/usr/bin/env bash
# `verify`, `recover`, `cp`, `mv` and `rm` take several files, and say when one is only a part of a snapshot.
# shellcheck source=../harness/twins.sh
. "$(dirname "${BASH_SOURCE[0]}")/../harness/twins.sh"

for name in a b c; do new_run $name.h5; done
for tool in verify recover; do
    same "the files that $tool names" "$(h5bat $tool ./?.h5* --json | jq -r '[.files[].file] | join(" ")')" "./a.h5 ./b.h5 ./c.h5"
    same "the report of $tool on one" "$(h5bat $tool a.h5* --json | jq -c '[has("files"), has("file"), .steps]')" '[false,false,2]'
    ends_with 1 "c.h5: " h5bat $tool a.h5 missing.h5 c.h5
done
ends_with 2 "one file" h5bat recover a.h5 b.h5 --file-id 0123456789abcdef
truncate -s 100 b.h5
same "which are sound" "$({ h5bat verify ./?.h5 --json || true; } | jq -c '[.files[].sound]')" '[true,false,true]'
ends_with 1 "c.h5: sound" h5bat verify ./?.h5
same "which are rebuilt" "$(h5bat recover ./?.h5 --json | jq -c '[.files[].rebuilt]')" '[false,true,false]'
is_like b.h5 b.h5

afresh
mkdir there
for part in 0 1 2; do
    OPTIONS=layout=gadget edit snap.$part.hdf5 create gadget:PartType1:300 parts:3
done
for command in verify recover; do
    ends_with 0 "snap.1.hdf5 is only one part of a snapshot in 3 files; not included: snap.0.hdf5" h5bat $command snap.1.hdf5
    same "what $command says of all parts" "$(h5bat $command snap.?.hdf5 2>&1 >/dev/null)" ""
done
same "the remarks on two parts" "$(h5bat cp snap.[01].hdf5 there 2>&1 | grep -c 'not included: snap.2.hdf5$')" 1
ends_with 0 "there/snap.2.hdf5 (missing)" h5bat verify there/snap.?.hdf5
ends_with 0 "only one part" h5bat mv there/snap.0.hdf5 there/renamed.hdf5
ends_with 0 "only one part" h5bat rm there/renamed.hdf5
same "what rm says of all parts" "$(h5bat rm snap.?.hdf5 2>&1)" ""
holds there
