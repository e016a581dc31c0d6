"""Puts h5py's files on the connector.

h5py cannot be told which connector to use. But it makes the access properties of every File in one function,
and this wraps that one.
"""

from __future__ import annotations

import contextvars
import functools
import inspect
import multiprocessing
import warnings
from collections.abc import Callable
from typing import Any, TypeVar

import h5py

from ._interrupts import interruptible
from ._library import library, lock, text_from
from ._options import option_keys, options_text

_of_this_file: contextvars.ContextVar[bytes | None] = contextvars.ContextVar("h5bat_options", default=None)
_enabled: list[Enabled] = []

Result = TypeVar("Result")


def connect(access: h5py.h5p.PropFAID, options: bytes) -> h5py.h5p.PropFAID:
    with lock:
        library().H5Pset_fapl_bat(access.id, options)
    return access


def view_of(identifier: int) -> bytes:
    """The view of a file, a group or file access properties, as options. Empty if there is none."""
    with lock:
        return text_from(library().h5bat_get_view, identifier)


def enabled_options() -> bytes | None:
    return _enabled[-1].options if _enabled else None


@functools.lru_cache(maxsize=None)
def view_of_variable() -> bytes:
    """HDF5 reads HDF5_VOL_CONNECTOR once, as it starts."""
    return view_of(0)


def view_in_force() -> bytes:
    """The one that an h5py.File would get now."""
    return _enabled[-1].view if _enabled else view_of_variable()


@functools.lru_cache(maxsize=None)
def _wrap_h5py() -> None:
    make_fapl = h5py._hl.files.make_fapl

    @functools.wraps(make_fapl)
    def make_connected_fapl(*arguments: Any, **keywords: Any) -> h5py.h5p.PropFAID:
        access = make_fapl(*arguments, **keywords)
        options = _of_this_file.get()
        if options is None:
            options = enabled_options()
        return access if options is None else connect(access, options)

    h5py._hl.files.make_fapl = make_connected_fapl


def with_options(options: bytes, opening: Callable[..., Result], *arguments: Any, **keywords: Any) -> Result:
    """Calls a function in which h5py opens a file, and has that be with these options."""
    _wrap_h5py()
    context = contextvars.copy_context()  # so that no interrupt can leave the options set for later files
    context.run(_of_this_file.set, options)
    return context.run(opening, *arguments, **keywords)


@functools.lru_cache(maxsize=None)
def _keywords_of_h5py() -> frozenset[str]:
    return frozenset(inspect.signature(h5py.File.__init__).parameters)


@interruptible
def File(path: Any, mode: str = "r", **options: Any) -> h5py.File:
    """Opens a file as h5py.File does, but through the connector.

    A keyword that is one of h5bat's options goes to the connector, and any other goes to h5py.
    """
    # What neither knows is a driver's if there is one. Otherwise the connector says what may have been meant.
    has_driver = options.get("driver") is not None
    for_h5py = {
        key: options.pop(key)
        for key in list(options)
        if key not in option_keys() and (has_driver or key in _keywords_of_h5py())
    }
    return with_options(options_text(options), h5py.File, path, mode, **for_h5py)


class Enabled:
    """What enable returns. Leaving it as a context manager undoes that call."""

    def __init__(self, options: bytes) -> None:
        self.options = options
        access = connect(h5py.h5p.create(h5py.h5p.FILE_ACCESS), options)  # a mistake shows here
        self.view = view_of(access.id)

    def __enter__(self) -> Enabled:
        return self

    def __exit__(self, *_exception: object) -> None:
        if self in _enabled:
            _enabled.remove(self)


class _Bequest:
    """multiprocessing pickles a process's settings for each worker that it does not fork.

    Among them, this has the worker enable what is enabled as it starts, and pass that on to its own workers.
    """

    def __reduce__(self) -> tuple[Any, ...]:
        return _inherit, ([one.options for one in _enabled],)


def _inherit(options: list[bytes]) -> _Bequest:
    if options:
        _wrap_h5py()
    _enabled[:] = map(Enabled, options)
    return _Bequest()


def while_enabled(options: bytes, work: Callable[..., Result], *arguments: Any) -> Result:
    _wrap_h5py()
    with Enabled(options) as enabled:
        _enabled.append(enabled)
        return work(*arguments)


def enable(**options: Any) -> Enabled:
    """Puts every later h5py.File on the connector, with these options, in all threads and later workers."""
    enabled = Enabled(options_text(options))
    if enabled.view != view_in_force() and multiprocessing.active_children():
        warnings.warn(
            "h5bat.enable does not change the view of workers that are running already", stacklevel=2
        )
    _wrap_h5py()
    vars(multiprocessing.current_process())["_config"]["h5bat"] = _Bequest()
    _enabled.append(enabled)
    return enabled


def disable() -> None:
    """Undoes every call of enable. Files that are open stay as they are."""
    _enabled.clear()
