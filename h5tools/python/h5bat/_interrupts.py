"""Brings back an interrupt that h5py has lost.

h5py runs a callback of the weakref module whenever one of its ids is freed. If a signal's handler raises an
exception just then, as that of Ctrl-C does, Python only gives it to sys.unraisablehook.
"""

from __future__ import annotations

import functools
import sys
import threading
from typing import Any, Callable, TypeVar, cast

Function = TypeVar("Function", bound=Callable[..., Any])


def _is_from_signal(dropped: Any) -> bool:
    """The weakref module's callbacks raise nothing of their own."""
    in_weakref = getattr(dropped.object, "__module__", None) == "weakref"
    return in_weakref or not issubclass(dropped.exc_type, Exception)


def interruptible(function: Function) -> Function:
    """Has `function` end by raising any such exception that was dropped while it ran."""

    @functools.wraps(function)
    def watched(*arguments: Any, **keywords: Any) -> Any:
        if threading.current_thread() is not threading.main_thread():  # which alone handles signals
            return function(*arguments, **keywords)
        dropped: list[Any] = []
        hook = sys.unraisablehook
        try:
            sys.unraisablehook = dropped.append
            return function(*arguments, **keywords)
        finally:
            sys.unraisablehook = hook
            try:
                while dropped and not _is_from_signal(dropped[0]):
                    hook(dropped.pop(0))
                if dropped:
                    raise dropped[0].exc_value
            finally:
                dropped.clear()  # or its traceback would keep this frame, and the call's files, for ever

    return cast(Function, watched)
