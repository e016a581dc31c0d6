"""two_libraries.py LIBHDF5 h5py|other: each library writes a step, and reads a view of the other's.

The second argument says which of them starts first.
"""

import ctypes
import sys

import numpy as np
from numpy.testing import assert_array_equal

other = ctypes.CDLL(sys.argv[1])
if sys.argv[2] == "other":
    other.H5open()

import h5py  # noqa: E402

VIEW = "_bat/Step#0/select/where=x<100/x"
X = np.arange(1000.0)[::-1].copy()


def call(name, *arguments):
    function = getattr(other, name)
    function.restype = ctypes.c_int if name.endswith(("close", "read", "write")) else ctypes.c_int64
    result = function(*(ctypes.c_int64(one) if isinstance(one, int) else one for one in arguments))
    assert result >= 0, name
    return result


other.H5open()
double = ctypes.c_int64.in_dll(other, "H5T_NATIVE_DOUBLE_g").value

# Both files are open at once, and their ids may well be equal numbers.
with h5py.File("h5py.h5", "w") as own:
    file = call("H5Fcreate", b"other.h5", 2, 0, 0)
    group = call("H5Gcreate2", file, b"Step#0", 0, 0, 0)
    space = call("H5Screate_simple", 1, (ctypes.c_uint64 * 1)(len(X)), None)
    column = call("H5Dcreate2", group, b"x", double, space, 0, 0, 0)
    own.create_dataset("Step#0/x", data=X + 0.5)
    call("H5Dwrite", column, double, 0, 0, 0, X.ctypes.data)
    call("H5Dclose", column)
    call("H5Gclose", group)
    call("H5Fclose", file)

with h5py.File("other.h5") as own:
    column = call("H5Dopen2", call("H5Fopen", b"h5py.h5", 0, 0), VIEW.encode(), 0)
    assert call("H5Sget_simple_extent_npoints", call("H5Dget_space", column)) == 100
    seen = np.zeros(100)
    call("H5Dread", column, double, 0, 0, 0, seen.ctypes.data)
    assert_array_equal(np.sort(seen), np.arange(100) + 0.5)
    assert_array_equal(np.sort(own[VIEW][...]), np.arange(100))
