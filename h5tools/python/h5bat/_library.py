"""The C API of h5bat.h, through ctypes. It works with h5py's libhdf5, so its callers hold h5py's lock.

Python raises KeyboardInterrupt in whichever Python code runs next, and drops any exception that leaves a
callback or a finaliser. So in this package neither of those runs any Python code.
"""

from __future__ import annotations

import ctypes
import functools
import os
from collections.abc import Callable
from ctypes import POINTER, c_char_p, c_double, c_int, c_int64, c_size_t, c_ssize_t, c_uint64, c_void_p
from typing import Any, ContextManager

import h5py

from ._errors import Error, FileError, NotFoundError, UsageError
from ._places import address_in_hdf5, plugin_dir

lock: ContextManager[object] = h5py._objects.phil


class Column(ctypes.Structure):
    _fields_ = [
        ("name", c_char_p),
        ("type", c_void_p),
        ("type_size", c_size_t),
        ("rank", c_size_t),
        ("shape", POINTER(c_uint64)),
        ("components", c_size_t),
    ]


class StepInfo(ctypes.Structure):
    _fields_ = [
        ("particles", c_uint64),
        ("population", c_uint64),
        ("subfiles", c_uint64),
        ("strata", c_uint64),
        ("axes", c_int),
        ("low", c_double * 3),
        ("high", c_double * 3),
    ]


class Axis(ctypes.Structure):
    _fields_ = [
        ("quantity", c_char_p),
        ("bins", c_size_t),
        ("logarithmic", c_int),
        ("range", c_void_p),
        ("given_edges", c_void_p),
        ("edges", c_void_p),
    ]


class Station(ctypes.Structure):
    _fields_ = [("file", c_char_p), ("step", c_char_p), ("number", c_int64)]


class Track(ctypes.Structure):
    _fields_ = [
        ("particles", c_size_t),
        ("ids", c_void_p),
        ("are_signed", c_int),
        ("count", c_size_t),
        ("stations", POINTER(Station)),
    ]


StepCallback = ctypes.CFUNCTYPE(c_int, c_char_p, c_size_t)  # a null context arrives as 0

_PLUGIN = "libh5bat.so"
_BY_KIND: tuple[type[Exception], ...] = (UsageError, FileError, MemoryError, FileError, NotFoundError)

# The result, and then the arguments. A function fails with a negative number or a null pointer.
_CHECKED: dict[str, list[Any]] = {
    "H5Pset_fapl_bat": [c_int, c_int64, c_char_p],
    "h5bat_data_get_steps": [c_ssize_t, c_void_p, c_size_t, c_void_p, c_void_p],
    "h5bat_data_list_files": [c_int, c_void_p, StepCallback, c_void_p],
    "h5bat_data_list_species": [c_int, c_void_p, StepCallback, c_void_p],
    "h5bat_data_list_steps": [c_int, c_void_p, StepCallback, c_void_p],
    "h5bat_data_of": [c_void_p, c_int64, c_int],
    "h5bat_data_open": [c_void_p, c_size_t, c_void_p, c_char_p, c_int],
    "h5bat_data_query": [c_void_p, c_void_p, c_char_p, c_int64, c_char_p],
    "h5bat_data_query_named": [c_void_p, c_void_p, c_char_p, c_char_p, c_char_p],
    "h5bat_get_view": [c_ssize_t, c_int64, c_char_p, c_size_t],
    "h5bat_private_count_settings": [c_ssize_t, c_char_p],
    "h5bat_private_quote": [c_ssize_t, c_char_p, c_char_p, c_size_t],
    "h5bat_private_instance": [c_void_p, c_void_p],
    "h5bat_private_steer_yt": [c_int],
    "h5bat_query_add_column": [c_int, c_void_p, c_char_p, c_int64],
    "h5bat_query_add_rows": [c_int, c_void_p],
    "h5bat_query_count": [c_int, c_void_p, POINTER(c_uint64)],
    "h5bat_query_get_column": [c_int, c_void_p, c_size_t, POINTER(Column)],
    "h5bat_query_get_info": [c_int, c_void_p, POINTER(StepInfo)],
    "h5bat_query_get_statistics": [c_int, c_void_p, c_char_p, c_void_p, c_void_p],
    "h5bat_query_get_step": [c_void_p, c_void_p],
    "h5bat_query_histogram": [c_int, c_void_p, c_size_t, POINTER(Axis), c_char_p, *[c_void_p] * 3],
    "h5bat_query_narrow": [c_int, c_void_p, c_char_p],
    "h5bat_query_plan_track": [c_int, c_void_p, c_void_p, c_char_p, c_size_t, c_void_p, POINTER(Track)],
    "h5bat_query_read": [c_int, c_void_p, c_size_t, c_void_p, c_void_p, POINTER(c_size_t)],
    "h5bat_query_read_track": [c_int, c_void_p, c_size_t, c_void_p, c_void_p],
    "h5bat_query_read_written": [c_int, c_void_p, c_size_t, c_void_p, c_void_p],
    "h5bat_query_set_ids": [c_int, c_void_p, c_char_p, c_int64, c_size_t, c_void_p],
    "h5bat_query_set_quality": [c_int, c_void_p, c_double, c_double],
}


def encoded(text: str) -> bytes:
    if "\0" in text:
        raise UsageError(f"{text!r} has a null character")
    return text.encode("utf-8", "surrogateescape")


def decoded(text: bytes) -> str:
    return text.decode("utf-8", "surrogateescape")


def text_from(function: Callable[..., int], *arguments: object) -> bytes:
    """What a function of the C API copies into a buffer, whatever its length."""
    text = ctypes.create_string_buffer(256)
    length = function(*arguments, text, len(text))
    if length >= len(text):
        text = ctypes.create_string_buffer(length + 1)
        function(*arguments, text, len(text))
    return text.value


def listed_by(function: Callable[..., object], *arguments: object) -> list[str]:
    """The distinct names that a function of the C API gives to its callback, in order."""
    found: dict[bytes, int] = {}
    # This built-in notes a name and returns the context, which is 0 and so means "go on".
    function(*arguments, StepCallback(found.setdefault), None)
    return [decoded(name) for name in found]


def texts(items: list[bytes]) -> ctypes.Array[c_char_p]:
    return (c_char_p * len(items))(*items)


def _declared(plugin: ctypes.CDLL) -> ctypes.CDLL:
    def check(result: Any, _function: object, _arguments: object) -> Any:
        if (result < 0) if isinstance(result, int) else not result:
            raise _BY_KIND[plugin.h5bat_last_error_kind()](decoded(plugin.h5bat_last_error()))
        return result

    def closed_by(close: Any) -> type[c_void_p]:
        """A handle that is closed when dropped, even by an interrupt as it returns. That needs no lock."""
        close.argtypes = [c_void_p]
        return type("Owned", (c_void_p,), {"__del__": property(functools.partial(functools.partial, close))})

    plugin.h5bat_last_error.restype = c_char_p
    plugin.h5bat_option_key.restype = c_char_p
    plugin.h5bat_option_key.argtypes = [c_size_t]
    for name, (result, *arguments) in _CHECKED.items():
        function = getattr(plugin, name)
        function.restype, function.argtypes, function.errcheck = result, arguments, check
    plugin.h5bat_data_open.restype = plugin.h5bat_data_of.restype = closed_by(plugin.h5bat_data_close)
    plugin.h5bat_data_query.restype = plugin.h5bat_data_query_named.restype = closed_by(
        plugin.h5bat_query_close
    )
    return plugin


def _load() -> ctypes.CDLL:
    """HDF5 has one connector of each name. So a plugin that it has loaded already is the one to use."""
    try:
        plugin = ctypes.CDLL(_PLUGIN, mode=os.RTLD_NOLOAD)
    except OSError:
        return ctypes.CDLL(os.path.join(plugin_dir(), _PLUGIN))
    if not all(hasattr(plugin, name) for name in _CHECKED):
        raise Error(f"HDF5 has loaded an older h5bat; set HDF5_PLUGIN_PATH to {plugin_dir()}, or unset it")
    return plugin


@functools.lru_cache(maxsize=None)
def library() -> ctypes.CDLL:
    with lock:
        handle = _declared(_load()).h5bat_private_instance(address_in_hdf5())
    return _declared(ctypes.CDLL(_PLUGIN, handle=handle))
