#!/usr/bin/env bash
# A plugin that is loaded by another libhdf5 than its own must refuse, say why, and harm nothing.
# shellcheck source=common.sh
. "$(dirname "$0")/common.sh"

# Runs a command through the flavour $1, for which it was not built.
must_refuse() {
    local status=0
    through "$@" >messages 2>&1 || status=$?
    if [ "$status" -eq 0 ] || [ "$status" -ge 124 ] || ! grep -q '^h5bat: .*libhdf5' messages; then
        fail "the $1 plugin in '${*:2}' did not refuse cleanly (status $status): $(cat messages)"
    fi
}

create='import h5py; h5py.File("plain.h5", "w")["Step#0/x"] = [1.0]'
python3 -c "$create"

for flavour in openmpi mpich; do
    # Unless a connector is named on their command line, HDF5's tools go on to try the native one.
    must_refuse "$flavour" timeout 60 h5ls --vol-name=bat plain.h5
    must_refuse "$flavour" timeout 60 python3 -c "$create"
done
for flavour in serial mpich; do
    must_refuse "$flavour" timeout 60 env H5PY_ALWAYS_USE_MPI=1 python3 -c "$create"
done

# When an open fails, HDF5 tries every plugin on its path, even one that nobody selected.
echo 'not HDF5' >text.h5
HDF5_PLUGIN_PATH=/build/openmpi/plugin timeout 60 python3 - <<'PYTHON'
import h5py
from numpy.testing import assert_raises

assert_raises(OSError, h5py.File, "text.h5")
assert h5py.File("plain.h5")["Step#0/x"][0] == 1
PYTHON
