# shellcheck shell=bash
# What the checks in this folder share. Sourcing it moves into a scratch folder that is removed at exit.
# They test the plugin in HDF5_PLUGIN_PATH, with the Python in H5BAT_TEST_PYTHON and HDF5's tools on the PATH.
HERE=$(cd "$(dirname "${BASH_SOURCE[0]}")" && pwd)
PLUGIN=${HDF5_PLUGIN_PATH:?}
PYTHON=${H5BAT_TEST_PYTHON:-python3}
export HERE PYTHON
unset HDF5_PLUGIN_PATH HDF5_VOL_CONNECTOR

# shellcheck source=../harness/common.sh
. "$HERE/../harness/common.sh"

# Runs a command through the connector. OPTIONS holds the connector's options.
through() { HDF5_PLUGIN_PATH=$PLUGIN HDF5_VOL_CONNECTOR="bat${OPTIONS:+ $OPTIONS}" "$@"; }

# must_refuse TEXT COMMAND...: through the connector it fails, without a crash or a hang, and says TEXT.
must_refuse() {
    local status=0
    through timeout 60 "${@:2}" >messages 2>&1 || status=$?
    if [ "$status" -eq 0 ] || [ "$status" -ge 124 ] || ! grep -qF -- "$1" messages; then
        fail "'${*:2}' did not refuse with '$1' (status $status): $(cat messages)"
    fi
}

need_subfiles() {
    compgen -G "$1.bat/*/*/*.bat" >/dev/null || compgen -G "$1.bat/*/*s.h5" >/dev/null ||
        fail "$1 has no subfiles: its particles were not rerouted"
}

need_same_contents() {
    through h5diff --exclude-path /_bat "$1" "$2" >differences ||
        fail "$2 differs from $1: $(cat differences)"
    # h5diff only mentions the objects that it cannot compare, and still succeeds.
    [ ! -s differences ] || fail "h5diff could not compare $2 with $1: $(cat differences)"
}
