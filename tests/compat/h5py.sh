#!/usr/bin/env bash
# h5py writes, appends to, reads and queries a file through the flavour $1: serial or openmpi.
# shellcheck source=common.sh
. "$(dirname "$0")/common.sh"
flavour=$1
program=$(dirname "$0")/particles.py

writer=(timeout 120 python3 "$program")
reader=("${writer[@]}")
if [ "$flavour" = openmpi ]; then
    writer=(timeout 120 mpiexec.openmpi -n 3 python3 -m mpi4py "$program")
    reader=(timeout 120 mpiexec.openmpi -n 2 python3 -m mpi4py "$program")
fi

"${writer[@]}" write native.h5
through "$flavour" "${writer[@]}" write bat.h5
need_subfiles bat.h5
need_same_contents native.h5 bat.h5
through "$flavour" "${reader[@]}" read bat.h5
through "$flavour" "${reader[@]}" path bat.h5
OPTIONS='where=x>0.5' through "$flavour" "${reader[@]}" view bat.h5
