"""Histograms that are counted as the particles are read, so that those are never all in memory."""

from __future__ import annotations

import math
import operator
from typing import Any, NamedTuple, Sequence, Union

import numpy as np

from ._columns import Array
from ._errors import UsageError
from ._library import Axis, encoded, library, lock
from ._query import Query

Quantities = Union[str, Sequence[str]]

_MAX_BINS = 1 << 25


class Histogram(NamedTuple):
    """With a quality, `values` are estimates with standard `errors`, from `counts` particles of the sample.

    `edges` is one array for one quantity, and a pair of them for two.
    """

    values: Array
    edges: Any
    errors: Array
    counts: Array


def _for_each(what: str, given: Any, is_single: bool, dimensions: int) -> list[Any]:
    if is_single:
        return [given] * dimensions
    if len(given) != dimensions:
        raise UsageError(f"{what}: give one for all the quantities, or one for each of the {dimensions}")
    return list(given)


def _is_flat(given: Any) -> bool:
    return all(item is not None and np.ndim(item) == 0 for item in given)


def _given_edges(bins: Any) -> Array | None:
    if isinstance(bins, (str, float, np.floating)):
        raise UsageError(f"bins: give a count or the edges, and not {bins!r}")
    if np.ndim(bins) == 0:
        return None
    edges = np.ascontiguousarray(bins, np.float64)
    if edges.ndim != 1:
        raise UsageError("bins: the edges of one quantity are a flat sequence")
    return edges


def binned(
    query: Query, quantities: Quantities, bins: Any, range: Any, weights: str | None, log: Any
) -> Histogram:
    if weights is not None and not isinstance(weights, str):
        raise UsageError("weights: give a column, or arithmetic on columns, as text")
    names = [quantities] if isinstance(quantities, str) else list(quantities)
    count = len(names)
    if count not in (1, 2):
        raise UsageError(f"a histogram is of one or two quantities, and not of {count}")
    are_shared = (
        isinstance(bins, str) or not np.iterable(bins) or (len(list(bins)) != count and _is_flat(bins))
    )
    binnings = _for_each("bins", bins, are_shared, count)
    ranges = _for_each("range", range, range is None or _is_flat(range), count)
    logs = _for_each("log", log, np.ndim(log) == 0, count)
    given = [_given_edges(one) for one in binnings]
    shape = [operator.index(binnings[at]) if own is None else len(own) - 1 for at, own in enumerate(given)]
    if min(shape) < 1 or math.prod(shape) > _MAX_BINS:
        raise UsageError(f"a histogram can have from 1 to {_MAX_BINS} bins in all, and this has {shape}")
    ends = [None if one is None else np.ascontiguousarray(one, np.float64) for one in ranges]
    if any(one is not None and one.shape != (2,) for one in ends):
        raise UsageError("range: give (low, high) for each quantity")
    edges = [np.empty(size + 1) for size in shape]

    def address(array: Array | None) -> int | None:
        return None if array is None else array.ctypes.data

    axes = (Axis * count)()
    for at, axis in enumerate(axes):
        axis.quantity, axis.bins, axis.logarithmic = encoded(names[at]), shape[at], bool(logs[at])
        axis.range, axis.given_edges, axis.edges = map(address, (ends[at], given[at], edges[at]))
    values, errors, counts = np.empty(shape), np.empty(shape), np.empty(shape, np.int64)
    weight = None if weights is None else encoded(weights)
    with lock:
        library().h5bat_query_histogram(
            query.handle, count, axes, weight, *map(address, (values, errors, counts))
        )
    return Histogram(values, edges[0] if isinstance(quantities, str) else tuple(edges), errors, counts)
