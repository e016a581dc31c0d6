#!/usr/bin/env bash
# Usage: killed_job.sh PROGRAM
# Kills a real MPI job while it writes subfiles, just before its commit, and just after.
set -euo pipefail

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
export OMPI_MCA_odls_base_sigkill_timeout=0

for call in write rename remove; do
    export H5BAT_TEST_CALL=$call H5BAT_TEST_FOLDER=$scratch/$call
    mkdir "$H5BAT_TEST_FOLDER"
    if "$MPIEXEC" -n 3 "$1" --mpi '[victim]' >"$scratch/log" 2>&1 || ! grep -Eqi 'signal:? 9|killed \(' "$scratch/log"; then
        cat "$scratch/log"
        echo "the job was not killed at its first $call"
        exit 1
    fi
    "$1" '[survivor]'
done
