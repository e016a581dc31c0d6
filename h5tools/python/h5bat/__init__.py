"""Reads and writes HDF5 particle files through the bat connector, with whichever HDF5 h5py has."""

from ._columns import Columns
from ._errors import Error, FileError, NotFoundError, UsageError
from ._files import File, disable, enable
from ._histogram import Histogram, histogram
from ._places import plugin_dir
from ._reading import batches, progressive, read, steps
from ._statistics import statistics, strata
from ._tracking import Tracks, track
from ._yt import watch_for_yt as _watch_for_yt

__all__ = [
    "Columns",
    "Error",
    "File",
    "FileError",
    "Histogram",
    "NotFoundError",
    "Tracks",
    "UsageError",
    "batches",
    "disable",
    "enable",
    "histogram",
    "plugin_dir",
    "progressive",
    "read",
    "statistics",
    "steps",
    "strata",
    "track",
]

_watch_for_yt()
