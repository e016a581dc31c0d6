#!/usr/bin/env bash
# h5py.sh [MPIEXEC]: h5py writes, appends to, reads and queries a file, alone or on several ranks.
# shellcheck source=common.sh
. "$(dirname "$0")/common.sh"

writer=(timeout 120 "$PYTHON" "$HERE/particles.py")
reader=("${writer[@]}")
if [ $# -gt 0 ]; then
    writer=(timeout 120 "$1" -n 3 "$PYTHON" -m mpi4py "$HERE/particles.py")
    reader=(timeout 120 "$1" -n 2 "$PYTHON" -m mpi4py "$HERE/particles.py")
fi

"${writer[@]}" write native.h5
through "${writer[@]}" write bat.h5
need_subfiles bat.h5
need_same_contents native.h5 bat.h5
through "${reader[@]}" read bat.h5
through "${reader[@]}" path bat.h5
OPTIONS='where=x>0.5' through "${reader[@]}" view bat.h5

# When an open fails, HDF5 tries every plugin on its path, even one that nobody selected.
echo 'not HDF5' >text.h5
HDF5_PLUGIN_PATH=$PLUGIN timeout 60 "$PYTHON" - <<'PYTHON'
import h5py
from numpy.testing import assert_raises

assert_raises(OSError, h5py.File, "text.h5")
assert h5py.File("native.h5")["Step#0/id"][1] == 1
PYTHON
