#!/usr/bin/env bash
# topic.sh RANKS TOPIC [CASE]: the cases of a topic behave as they do natively, and the connector says nothing.
# shellcheck source=common.sh
. "$(dirname "${BASH_SOURCE[0]}")/common.sh"

play_cases native "$@"
options=target_size=16KiB
[ "$2" != growth ] || options+=";columns=all;staging=shared"
with_bat "$options" play_cases bat "$@"
if grep h5bat bat/said; then fail "the connector had something to say"; fi
expect_native_results

# A step that was written by two names is one step, so a box finds the same particles in all its columns.
for file in bat/done/*-alias/run.h5; do
    [ -e "$file" ] || continue
    rows=$(with_bat box=0,0,0,0.5,0.5,0.5 h5ls "$file/Step#0" | awk '{ print $3 }' | sort -u)
    [[ $rows =~ ^\{1[0-9][0-9]\}$ ]] || fail "an eighth of the box has these lengths in $file: $rows"
done
