#!/usr/bin/env bash
# habits.sh RANKS HABIT...: programs that start or end oddly write what they write natively. 0 ranks: no MPI.
# H5BAT_TEST_OPTIONS has the connector's options, with commas between them.
# shellcheck source=../harness/common.sh
. "$(dirname "${BASH_SOURCE[0]}")/../harness/common.sh"

need_recent_tools h5diff h5ls
options=${H5BAT_TEST_OPTIONS:-}
launcher=()
[ "$1" -eq 0 ] || launcher=(on_ranks "$1")

for habit in "${@:2}"; do
    echo "$habit"
    "${launcher[@]}" unusual_program "$habit" "native-$habit.h5" >native.log 2>&1 ||
        fail "it fails natively: $(cat native.log)"
    [ ! -e "native-$habit.h5.bat" ] || fail "the connector took over without being selected"
    with_bat "${options//,/;}" "${launcher[@]}" unusual_program "$habit" "$habit.h5" >bat.log 2>&1 || fail "$(cat bat.log)"
    if grep -i h5bat native.log bat.log; then fail "the connector had something to say"; fi
    expect_same "native-$habit.h5" "$habit.h5"
done
