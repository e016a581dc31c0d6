"""Follows particles from step to step by their ids."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, Dict

import h5py
import numpy as np

from ._columns import Array
from ._errors import Error, UsageError
from ._files import view_of
from ._ids import MAX_IDS, Ids, as_ids
from ._interrupts import interruptible
from ._library import encoded, library, lock
from ._query import Names, Query, Source, Step, Stored, Viewed, listed_by, opened, path_of_step


_ONE_SOURCE = (str, bytes, os.PathLike, h5py.Group)


class Tracks(Dict[str, Array]):
    """A dict of masked arrays, each with a row for each of `steps` and a column for each of `ids`.

    `present` has that shape too. Where it is False the arrays are masked, and under the mask floats are NaN.
    """

    def __init__(self, arrays: Mapping[str, Array], ids: Array, steps: list[str], present: Array) -> None:
        super().__init__(arrays)
        self.ids = ids
        self.steps = steps
        self.present = present


def _snapshot(source: Source, one_file: bool) -> list[Source]:
    """All the files of the snapshot that a source is part of."""
    if one_file:
        return [source]
    with lock, opened(source) as location:
        files = listed_by(library().h5bat_list_snapshot, location.id)
        view = view_of(location.id)
    return [source] if len(files) == 1 else [Viewed(file, view) for file in files]


def _series(parts: list[Source], step: str) -> dict[str, list[Source]]:
    """The steps of one snapshot or file that have the species of `step`, and the parts that have each."""
    found: dict[str, list[Source]] = {}
    for part in parts:
        with lock, opened(part) as location:
            for path in listed_by(library().h5bat_list_series, location.id, encoded(step)):
                found.setdefault(path, []).append(part)
    return found


def _queries(parts: Iterable[Source], step: str, view: Mapping[str, object]) -> Iterator[Query]:
    for part in parts:
        with lock, opened(part) as location:
            query = Query(location, step, {**view, "one_file": True})
        yield query


def _name_of(source: Source) -> str:
    return str(source.file.filename) if isinstance(source, h5py.Group) else os.fsdecode(source)


def _times(parts: list[Source], step: str) -> list[tuple[str, list[Source]]]:
    """The same in order, with the times at which the species is empty. A file without times is one."""
    found = _series(parts, step)
    with lock, opened(parts[0]) as location:
        gaps = [
            path
            for path in listed_by(library().h5bat_list_gaps, location.id, encoded(step))
            if path not in found
        ]
    times = list(found.items())
    times.extend((path, []) for path in gaps)
    if gaps:
        times.sort(key=lambda time: [int(number) for number in re.findall("[0-9]+", time[0])])
    return times or [("", [])]


def _moments(sources: Iterable[Source], step: str, one_file: bool) -> Iterator[tuple[str, str, list[Source]]]:
    """Each time's file and step, and the parts that have particles there."""
    taken: set[str] = set()
    for source in sources:
        if os.path.realpath(_name_of(source)) in taken:
            continue
        parts = _snapshot(source, one_file)
        taken.update(os.path.realpath(_name_of(part)) for part in parts)
        for path, holders in _times(parts, step):
            yield _name_of(source), path, holders


def _chosen(queries: list[Query], id_column: str, given: Array | None) -> Array:
    if sum(query.count() for query in queries) > MAX_IDS:
        raise UsageError(f"more than {MAX_IDS} particles match, which is the limit for ids")
    for query in queries:
        query.add(id_column)
    found = np.unique(np.concatenate([query.all()[id_column] for query in queries]))
    found = as_ids(found.astype(np.float64) if found.dtype.kind == "f" else found)
    # Each that was found is among those given, so it fits their type.
    return np.asarray(found if given is None else given[np.isin(given, found.astype(given.dtype))])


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


@interruptible
def track(
    source: Source,
    step: Step = -1,
    columns: Names = None,
    *,
    ids: Ids | None = None,
    id_column: str | None = None,
    over: Iterable[Source] | None = None,
    steps: Iterable[Step] | None = None,
    one_file: bool = False,
    **view: Any,
) -> Tracks:
    """Chooses particles in one step, by a view, by `ids` or by both, and reads them in every step.

    They come in the order of `ids`, or else by ascending id. The steps are those of the same species in
    `source`, or in the files `over`, such as a run's snapshots. `steps` keeps only some of one file's.
    """
    view = {key: value for key, value in view.items() if value is not None}
    with lock, opened(source) as location:
        path = path_of_step(location.id, step)
        of_source = view_of(location.id)
        only = None if steps is None else [path_of_step(location.id, one) for one in steps]
    if only is not None and over is not None:
        raise UsageError("give either steps, of one file, or the files to go over")
    parts = _snapshot(source, one_file)
    holders = parts if len(parts) == 1 else next(iter(_series(parts, path).values()), parts)
    given = None if ids is None else as_ids(ids)
    selecting = view or given is None
    choosing = list(
        _queries(holders, path, {**view, "ids": given, "id_column": id_column} if selecting else {})
    )
    first = choosing[0]
    id_column = id_column or first.id_column()
    followed = given if given is not None and not selecting else _chosen(choosing, id_column, given)

    wanted = first.choose(columns)
    sources = [source] if over is None else [over] if isinstance(over, _ONE_SOURCE) else over
    sources = [one if isinstance(one, h5py.Group) else Viewed(os.fsdecode(one), of_source) for one in sources]
    moments = list(_moments(sources, path, one_file)) if only is None else [("", one, parts) for one in only]
    arrays = {column.name: _blank(column, len(moments), len(followed)) for column in wanted}
    present = np.zeros((len(moments), len(followed)), bool)
    for row, (file, moment, holders) in enumerate(moments):
        try:
            for query in _queries(holders, moment, {}):
                found = query.read_aligned(followed, id_column, wanted, [one[row] for one in arrays.values()])
                if (found & present[row]).any():
                    raise UsageError(f"several of its files have the id {followed[found & present[row]][0]}")
                present[row] |= found
        except Error as error:
            raise type(error)(f"{file or _name_of(source)}: {moment}: {error}") from None

    flat = first.wanted_of(
        {name: values.reshape(present.size, *values.shape[2:]) for name, values in arrays.items()}
    )
    shaped = {name: values.reshape(present.shape + values.shape[1:]) for name, values in flat.items()}
    labels = [moment if over is None else f"{file}:{moment}" for file, moment, _ in moments]
    return Tracks(
        {name: _masked(values, present) for name, values in shaped.items()}, followed, labels, present
    )
