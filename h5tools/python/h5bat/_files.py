"""Puts h5py's files on the connector.

h5py cannot be told which connector to use. But it makes the access properties of every File in one function,
and this wraps that one.
"""

from __future__ import annotations

import contextvars
import functools
import inspect
from typing import Any

import h5py

from ._interrupts import interruptible
from ._library import library, lock
from ._options import option_keys, options_text

_of_this_file: contextvars.ContextVar[bytes | None] = contextvars.ContextVar("h5bat_options", default=None)
_enabled: list[Enabled] = []


def connect(access: h5py.h5p.PropFAID, options: bytes) -> h5py.h5p.PropFAID:
    with lock:
        library().H5Pset_fapl_bat(access.id, options)
    return access


@functools.lru_cache(maxsize=None)
def _wrap_h5py() -> None:
    make_fapl = h5py._hl.files.make_fapl

    @functools.wraps(make_fapl)
    def make_connected_fapl(*arguments: Any, **keywords: Any) -> h5py.h5p.PropFAID:
        access = make_fapl(*arguments, **keywords)
        options = _of_this_file.get()
        if options is None and _enabled:
            options = _enabled[-1].options
        return access if options is None else connect(access, options)

    h5py._hl.files.make_fapl = make_connected_fapl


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
    _wrap_h5py()
    context = contextvars.copy_context()  # so that no interrupt can leave the options set for later files
    context.run(_of_this_file.set, options_text(options))
    return context.run(h5py.File, path, mode, **for_h5py)


class Enabled:
    """What enable returns. Leaving it as a context manager undoes that call."""

    def __init__(self, options: bytes) -> None:
        self.options = options

    def __enter__(self) -> Enabled:
        return self

    def __exit__(self, *_exception: object) -> None:
        if self in _enabled:
            _enabled.remove(self)


def enable(**options: Any) -> Enabled:
    """Puts every later h5py.File on the connector, with these options, in all threads."""
    enabled = Enabled(options_text(options))
    connect(h5py.h5p.create(h5py.h5p.FILE_ACCESS), enabled.options)  # so that a mistake shows here
    _wrap_h5py()
    _enabled.append(enabled)
    return enabled


def disable() -> None:
    """Undoes every call of enable. Files that are open stay as they are."""
    _enabled.clear()
