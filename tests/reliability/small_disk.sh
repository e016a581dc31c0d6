#!/usr/bin/env bash
# Usage: small_disk.sh RANKS PROGRAM ARGUMENTS...
# Runs a test with its temporary folder on a 4 MiB tmpfs that no other process sees. 0 ranks means no MPI.
set -euo pipefail

if [ "$1" != --inside ]; then
    disk=$(mktemp -d)
    trap 'rmdir "$disk"' EXIT
    if ! unshare --map-root-user --mount mount -t tmpfs tmpfs "$disk" 2>/dev/null; then
        echo "skipped: this system allows no private mount"
        exit 77
    fi
    unshare --map-root-user --mount "$0" --inside "$disk" "$@"
    exit
fi

disk=$2 ranks=$3 program=$4
shift 4
mount -t tmpfs -o size=4m tmpfs "$disk"
if [ "$ranks" -eq 0 ]; then
    TMPDIR=$disk "$program" "$@"
else
    "$MPIEXEC" -n "$ranks" env TMPDIR="$disk" "$program" --mpi "$@"
fi
