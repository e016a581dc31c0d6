"""The same particles in many steps, as arrays."""

from __future__ import annotations

import ctypes
from collections.abc import Callable, Mapping
from typing import Any, Dict

import numpy as np

from ._columns import Array
from ._library import Track, decoded, encoded, library, lock, texts
from ._query import Query, Stored, addresses


class Tracks(Dict[str, Array]):
    """A dict of masked arrays, each with a row for each of `steps` and a column for each of `ids`.

    `present` has that shape too. Where it is False the arrays are masked, and under the mask floats are NaN.
    """

    def __init__(self, arrays: Mapping[str, Array], ids: Array, steps: list[Any], present: Array) -> None:
        super().__init__(arrays)
        self.ids = ids
        self.steps = steps
        self.present = present


def _blank(column: Stored, steps: int, particles: int) -> Array:
    values = np.zeros((steps, particles, *column.row_shape), column.dtype)
    _mark_floats(values)
    return values


def _mark_floats(values: Array) -> None:
    if values.dtype.kind in "fc":
        values[...] = np.nan
    for field in values.dtype.names or ():
        _mark_floats(values[field])


def _masked(values: Array, present: Array) -> Array:
    absent = np.broadcast_to(~present.reshape(present.shape + (1,) * (values.ndim - 2)), values.shape)
    masked = values.view(np.ma.MaskedArray)
    masked.mask = absent
    return masked


def follow(
    query: Query,
    over: list[ctypes.c_void_p],
    id_column: str | None,
    steps: list[bytes] | None,
    label: Callable[[str, str], str] | None = None,
) -> Tracks:
    """Through each data set in turn. Without a `label` of its file and path, a step goes by its number."""
    plan = Track()
    column = None if id_column is None else encoded(id_column)
    labels: list[Any] = []
    blocks: list[list[Array]] = []
    for data in over:
        with lock:
            named = None if steps is None else texts(steps)
            library().h5bat_query_plan_track(query.handle, data, column, len(steps or ()), named, plan)
        stations = list(enumerate(plan.stations[: plan.count]))
        if label is None and steps is None:
            stations.sort(key=lambda station: int(station[1].number))
        *arrays, present = block = [
            *(_blank(one, plan.count, plan.particles) for one in query.added),
            np.zeros((plan.count, plan.particles), bool),
        ]
        for row, (place, station) in enumerate(stations):
            labels.append(label(decoded(station.file), decoded(station.step)) if label else station.number)
            with lock:
                rows = addresses(values[row] for values in arrays)
                library().h5bat_query_read_track(query.handle, place, rows, present[row].ctypes.data)
        blocks.append(block)

    *arrays, present = blocks[0] if len(blocks) == 1 else map(np.concatenate, zip(*blocks))  # noqa: B905
    ids = np.frombuffer(ctypes.string_at(plan.ids, 8 * plan.particles), "i8" if plan.are_signed else "u8")
    flat = {one.name: arrays[at].reshape(present.size, *one.row_shape) for at, one in enumerate(query.added)}
    shaped = {
        name: values.reshape(present.shape + values.shape[1:])
        for name, values in query.wanted_of(flat).items()
    }
    return Tracks(
        {name: _masked(values, present) for name, values in shaped.items()}, ids.copy(), labels, present
    )
