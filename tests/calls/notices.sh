#!/usr/bin/env bash
# What the connector says on standard error when it cannot do what the user meant.
# shellcheck source=../harness/common.sh
. "$(dirname "${BASH_SOURCE[0]}")/../harness/common.sh"

# expect_notices COUNT OPTIONS COMMAND...
expect_notices() {
    with_bat "${@:2}" 2>said || fail "$(cat said)"
    [ "$(grep -ci 'rerouted' said)" -eq "$1" ] || fail "expected $1 notices from '${*:2}', got: $(cat said)"
}

expect_notices 1 "" unusual_program write-no-particles a.h5
grep -q 'layout=gadget' said || fail "the notice does not give the option that would help: $(cat said)"
[ ! -e a.h5.bat ] || fail "a file without particles got a folder"

expect_notices 0 log=off unusual_program write-no-particles b.h5
expect_notices 0 layout=gadget unusual_program write-no-particles c.h5
[ "$(count_subfiles c.h5)" -gt 0 ] || fail "the suggested option does not help"

if [ -n "${MPIEXEC:-}" ]; then
    expect_notices 1 "" on_ranks 3 unusual_program write-no-particles-together d.h5
fi

if with_bat target_sise=1MiB unusual_program never-start-mpi e.h5 2>said; then
    fail "a misspelt option was accepted"
fi
grep -q target_size said || fail "the error does not give the nearest option: $(cat said)"
