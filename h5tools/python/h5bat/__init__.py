"""Reads and writes HDF5 particle files through the bat connector, with whichever HDF5 h5py has."""

from ._columns import Columns
from ._errors import Error, FileError, NotFoundError, UsageError
from ._files import File, disable, enable
from ._places import plugin_dir
from ._reading import batches, progressive, read, steps
from ._statistics import statistics, strata

__all__ = [
    "Columns",
    "Error",
    "File",
    "FileError",
    "NotFoundError",
    "UsageError",
    "batches",
    "disable",
    "enable",
    "plugin_dir",
    "progressive",
    "read",
    "statistics",
    "steps",
    "strata",
]
