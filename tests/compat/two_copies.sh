#!/usr/bin/env bash
# A program links one file of the plugin while HDF5_PLUGIN_PATH leads to another, as with two installations.
# shellcheck source=common.sh
. "$(dirname "$0")/common.sh"

OPTIONS=target_size=256KiB through "$MPIEXEC" -n 2 particle_cloud run.h5 3000 1 >/dev/null
need_subfiles run.h5
linked=$PLUGIN
cp -r "$PLUGIN" other
PLUGIN=$PWD/other
sum=$((3000 * 2999 / 2))
[ "$(through timeout 120 "$MPIEXEC" -n 2 compat_reader run.h5 2>messages)" = "$sum $sum $sum" ] ||
    fail "it read other ids: $(cat messages)"

# A copy that is loaded by its path after HDF5 has one cannot serve HDF5's files, and says so.
must_refuse "another copy of h5bat" "$PYTHON" - "$linked/libh5bat.so" <<'PYTHON'
import ctypes
import sys

import h5py

file = h5py.File("run.h5")
late = ctypes.CDLL(sys.argv[1])
late.h5bat_last_error.restype = ctypes.c_char_p
if not late.h5bat_query_open(ctypes.c_int64(file.id.id), b"Step#0", None):
    sys.exit(late.h5bat_last_error().decode())
PYTHON
