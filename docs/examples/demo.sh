#!/usr/bin/env bash
# Runs a plain HDF5 program through the connector, then inspects and queries its output.
# Needs particle_cloud and HDF5's tools on the PATH, and HDF5_PLUGIN_PATH: ./dev demo sets them.
set -euo pipefail

if [ $# -ne 1 ]; then
    echo "Usage: $0 OUTDIR" >&2
    exit 2
fi
mkdir -p "$1"
cd "$1"

# Prints a remark and a command, as it would be typed, and then runs the command.
show() {
    printf '\n# %s\n$ %s\n' "$1" "$2"
    eval "$2"
}

show "One variable selects the connector." \
    "export HDF5_VOL_CONNECTOR=bat"
show "The program has no h5bat header or library." \
    "${MPIEXEC:-mpiexec} -n 4 particle_cloud cloud.h5"
show "The main file is small. The particles are in subfiles, each a region of space." \
    "du -h --apparent-size cloud.h5 cloud.h5.bat/*/*/*"
show "To a reader it is still an ordinary HDF5 file," \
    "h5ls cloud.h5 cloud.h5/Step#0"
show "with the rows in the order written." \
    "h5dump -d /Step#0/id -c 8 cloud.h5"
show "/_bat describes how each step is stored." \
    "h5ls -r cloud.h5/_bat/Step#0"
show "Its datasets read like any others." \
    "h5dump -d /_bat/Step#0/bounds cloud.h5"
show "Options give any reader a view: here a 1% sample of the particles that move fast along x." \
    "HDF5_VOL_CONNECTOR='bat quality=0.01;where=px>0.3' h5ls cloud.h5/Step#0"
show "So does a path: the first few x of a 0.1% sample." \
    "h5dump -d '/_bat/Step#0/select/quality=0.001/x' -c 8 cloud.h5"

printf '\nThe output is in %s\n' "$PWD"
