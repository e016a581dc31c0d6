#!/usr/bin/env bash
# What the example writes on 3 ranks with the MPI $1, the serial tools read.
# shellcheck source=common.sh
. "$(dirname "$0")/common.sh"
flavour=$1

simulation=(timeout 120 "mpiexec.$flavour" -n 3 "/build/$flavour/bin/particle_cloud")
"${simulation[@]}" native.h5 30000 2
OPTIONS=target_size=256KiB through "${simulation[@]}" bat.h5 30000 2
need_subfiles bat.h5
need_same_contents native.h5 bat.h5
