# shellcheck shell=bash
# Sourced by each test script, which then runs in a temporary directory of its own.
set -euo pipefail

PLUGIN_PATH=${HDF5_PLUGIN_PATH:-}
SCRATCH=$(mktemp -d)
trap 'rm -rf "$SCRATCH"' EXIT
cd "$SCRATCH"

fail() {
    echo "FAILED: $*" >&2
    exit 1
}

# CI has every tool and sample, so a test that skips there has been lost.
skip() {
    [ -z "${CI:-}" ] || fail "$*"
    echo "skipped: $*"
    exit 77
}

need_tools() {
    local tool
    for tool in "$@"; do
        command -v "$tool" >/dev/null || skip "$tool is not installed"
    done
}

# as_host COMMAND...: runs a program that loads the plugin, with the sanitizers' runtime if the build needs it.
as_host() { LD_PRELOAD=${H5BAT_TEST_PRELOAD:-${LD_PRELOAD:-}} "$@"; }

# with_bat OPTIONS COMMAND...
with_bat() { HDF5_VOL_CONNECTOR="bat${1:+ $1}" as_host "${@:2}"; }

# on_ranks COUNT COMMAND...
on_ranks() { "$MPIEXEC" -n "$@"; }

# Skips unless HDF5's tools are of a release that the plugin works with. Debian 12's are too old.
need_recent_tools() {
    need_tools "$@"
    local tool
    for tool in "$@"; do
        [[ $("$tool" --version) =~ Version\ (1\.14|2)\. ]] || skip "$tool has an HDF5 that is too old"
    done
}

count_subfiles() { # a step that is one file counts as one
    local file
    find "$1.bat" -type f \( -name '*.bat' -o -name '*s.h5' \) | while read -r file; do
        [[ $file == *.h5 && -e ${file%.h5} ]] || echo "$file"
    done | wc -l
}

# same_as_native NATIVE OURS [H5DIFF OPTION...]: equal contents, through the connector.
same_as_native() {
    local differences
    # h5diff exits with 0 for objects that it cannot compare, but it does mention them.
    if ! differences=$(HDF5_PLUGIN_PATH=$PLUGIN_PATH with_bat "" h5diff -c --exclude-path /_bat "${@:3}" "$1" "$2" 2>&1) ||
        grep -qv 'is an empty dataset\|is a virtual dataset\|^$' <<<"$differences"; then
        fail "$2 differs from the native $1: $(head -n 20 <<<"$differences")"
    fi
}

# expect_same NATIVE REROUTED: the same, with every dataset of the second in subfiles.
expect_same() {
    local datasets stand_ins
    same_as_native "$1" "$2"
    [ "$(count_subfiles "$2")" -gt 0 ] || fail "$2 has no subfiles"
    datasets=$(h5ls -r "$1" | grep -c ' Dataset ')
    stand_ins=$(h5ls -rv "$2" | awk '/^\// { outside = ($1 !~ /^\/_bat/) } outside && /Extern:/' | wc -l)
    [ "$stand_ins" -eq "$datasets" ] || fail "only $stand_ins of the $datasets datasets of $2 are in subfiles"
}
