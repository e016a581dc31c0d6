"""Reads and writes HDF5 particle files through the bat connector, with whichever HDF5 h5py has."""

from ._columns import Columns
from ._data import DataSet, Selection
from ._data import open as open
from ._errors import Error, FileError, NotFoundError, UsageError
from ._files import File, disable, enable
from ._functions import batches, histogram, progressive, read, statistics, steps, strata, track
from ._histogram import Histogram
from ._places import plugin_dir
from ._tracking import Tracks
from ._yt import watch_for_yt as _watch_for_yt

# It leaves out open, so that importing * does not hide the built-in one.
__all__ = [
    "Columns",
    "DataSet",
    "Error",
    "File",
    "FileError",
    "Histogram",
    "NotFoundError",
    "Selection",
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
