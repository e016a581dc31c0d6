"""Where the package keeps what was compiled, and where h5py has its libhdf5."""

import ctypes
import os

import h5py

_PACKAGE = os.path.dirname(os.path.abspath(__file__))


def plugin_dir() -> str:
    """The folder to put on HDF5_PLUGIN_PATH, so that other programs can use this package's plugin."""
    return os.path.join(_PACKAGE, "plugin")


def command_path() -> str:
    return os.path.join(_PACKAGE, "bin", "h5bat")


def address_in_hdf5() -> ctypes.c_void_p:
    return ctypes.cast(ctypes.CDLL(h5py.defs.__file__).H5get_libversion, ctypes.c_void_p)


def hdf5_path() -> str:
    found = (ctypes.c_char_p * 4)()  # a Dl_info, which starts with the path
    ctypes.CDLL(None).dladdr(address_in_hdf5(), found)
    return os.path.abspath(os.fsdecode(found[0] or b""))
