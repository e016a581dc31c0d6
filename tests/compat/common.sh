# shellcheck shell=bash
# What the checks in this folder share. Sourcing it moves into a scratch folder that is removed at exit.
set -euo pipefail

SCRATCH=$(mktemp -d)
trap 'rm -rf "$SCRATCH"' EXIT
cd "$SCRATCH"

export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 OMPI_MCA_pml=ob1 OMPI_MCA_btl=self,sm
export PRTE_MCA_rmaps_default_mapping_policy=:oversubscribe

fail() {
    echo "$*" >&2
    exit 1
}

# Runs a command through the connector, as built for the flavour $1. OPTIONS holds the connector's options.
through() {
    local flavour=$1
    shift
    HDF5_PLUGIN_PATH=/build/$flavour/plugin HDF5_VOL_CONNECTOR="bat${OPTIONS:+ $OPTIONS}" "$@"
}

need_subfiles() {
    compgen -G "$1.bat/*/*/*.bat" >/dev/null || fail "$1 has no subfiles: its particles were not rerouted"
}

# Debian's tools link the serial HDF5, so they read with the serial flavour whichever one wrote.
need_same_contents() {
    through serial h5diff --exclude-path /_bat "$1" "$2" >differences ||
        fail "$2 differs from $1: $(cat differences)"
    # h5diff only mentions the objects that it cannot compare, and still succeeds.
    [ ! -s differences ] || fail "h5diff could not compare $2 with $1: $(cat differences)"
}
