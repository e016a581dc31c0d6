"""Turns what people have as ids into an array of integers, without losing a digit."""

from __future__ import annotations

import operator
from collections.abc import Iterable, Sized
from typing import Any, Union

import numpy as np
import numpy.typing as npt

from ._columns import Array
from ._errors import UsageError

Ids = Union[npt.ArrayLike, Iterable[int]]

MAX_IDS = 10_000_000


def _from_integers(items: list[Any]) -> Array:
    """NumPy would make floats of a list that has integers on both sides of 2**63."""
    integers = [operator.index(item) for item in items]
    try:
        return np.array(integers, np.int64 if min(integers, default=-1) < 0 else np.uint64)
    except OverflowError:
        raise UsageError("ids: they do not all fit into one type of 64 bits") from None


def as_ids(ids: Any) -> Array:
    if isinstance(ids, (str, bytes)):
        raise UsageError("ids: give an array of integers, and not text or the name of a file")
    if isinstance(ids, Sized) and not isinstance(ids, np.ndarray) and len(ids) > MAX_IDS:
        raise UsageError(f"there are more than {MAX_IDS} ids, which is the limit")
    if isinstance(ids, np.ma.MaskedArray) and np.any(ids.mask):
        raise UsageError("ids: some of them are masked")
    is_plain = isinstance(ids, Iterable) and not hasattr(ids, "__array__")
    items = (sorted(ids) if isinstance(ids, (set, frozenset)) else list(ids)) if is_plain else ids
    array = np.atleast_1d(np.asarray(items))
    if array.ndim != 1:
        raise UsageError(f"ids: give one flat array, and not one of the shape {array.shape}")
    if array.dtype.kind in "iu":
        return np.ascontiguousarray(array, array.dtype.newbyteorder("="))
    listed = list(items) if is_plain or array.dtype.kind == "O" else None
    if listed is not None and all(isinstance(item, (int, np.integer)) for item in listed):
        if array.dtype.kind != "b":
            return _from_integers(listed)
    if array.dtype.kind != "f":
        raise UsageError(f"ids: give integers, and not values of the type {array.dtype}")
    is_exact = (np.abs(array) < 2.0 ** min(np.finfo(array.dtype).nmant + 1, 63)) & (array == np.floor(array))
    if not is_exact.all():
        raise UsageError(f"ids: {array[~is_exact][0]} is no integer, or is too large for a float to be exact")
    return np.asarray(array, np.int64)
