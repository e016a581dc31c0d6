"""Reads a step's particles as numpy arrays.

`source` is a file's path, or an open h5py file or group. `step` is the path of a step's group, the number in
that path, or a negative number that counts from the last step. `columns` names columns or components, and by
default is all of them. The other keywords are a view: box, sphere, periodic, where, ids, id_column, quality
and row_order. They choose among the particles of the view that the file has, or that enable gives it.
`one_file=True` takes one file of a snapshot that is in several.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import h5py

from ._columns import Columns
from ._errors import Error, FileError, UsageError
from ._files import File, view_of
from ._interrupts import interruptible
from ._library import lock
from ._query import Names, Query, Source, Step, opened, steps_at


@interruptible
def steps(source: Source) -> list[str]:
    """The paths of a file's steps, with Step#2 before Step#10."""
    with lock, opened(source) as location:
        return steps_at(location.id)


def _in_written_order(location: Any, query: Query, columns: Names) -> Columns:
    step = h5py.Group(h5py.h5g.open(location, b"."))[query.step]
    arrays = {}
    # The caller's own file may be native.
    with File(step.file.filename) as file:
        if file.id.fileno != step.id.fileno:
            raise FileError(f"{step.file.filename} now names another file than the one that is open")
        for column in query.choose(columns):
            dataset = file[step.name][column.name]
            arrays[column.name] = column.empty(dataset.id.shape[0])
            dataset.id.read(h5py.h5s.ALL, h5py.h5s.ALL, arrays[column.name], column.memory_type)
    return query.result(arrays)


@interruptible
def read(source: Source, step: Step, columns: Names = None, **view: Any) -> Columns:
    """All of a step's particles in written order, or those of a view in stored order."""
    view = {key: value for key, value in view.items() if value is not None}
    one_file = view.pop("one_file", False)
    wants_written = view.get("row_order") == "written"
    if wants_written:
        del view["row_order"]
    with lock, opened(source) as location:
        query = Query(location, step, {**view, "one_file": one_file})
        if not view and not view_of(location.id):
            return _in_written_order(location, query, columns)
    if wants_written:
        raise UsageError("a view comes in stored order, so it cannot have row_order='written'")
    query.add(columns)
    return query.all()


def _query(source: Source, step: Step, columns: Names, view: dict[str, Any]) -> Query:
    if view.get("row_order") == "written":
        raise UsageError("only h5bat.read can give written order")
    with lock, opened(source) as location:
        query = Query(location, step, view)
    query.add(columns)
    return query


class _Parts:
    """An iterator over `read(0)`, `read(1)` and so on, until that gives None.

    An exception loses the part that was being read. A generator would then seem to have reached its end.
    """

    def __init__(self, read: Callable[[int], Columns | None]) -> None:
        self._read: Callable[[int], Columns | None] | None = read
        self._begun = 0
        self._given = 0

    def __iter__(self) -> _Parts:
        return self

    def __next__(self) -> Columns:
        if self._read is None:
            raise StopIteration
        if self._begun != self._given:
            raise Error("an exception ended this read, and some of its particles were lost; start it again")
        self._begun += 1
        part = self._read(self._given)
        if part is None:
            self._read = None  # which closes the query
            raise StopIteration
        self._given += 1
        return part


@interruptible
def batches(
    source: Source, step: Step, columns: Names = None, *, size: int = 1 << 18, **view: Any
) -> Iterator[Columns]:
    """The particles of a view in stored order, `size` at a time. Only the last batch has fewer."""
    if operator.index(size) < 1:
        raise UsageError(f"a batch needs a size of at least 1, not {size}")
    query = _query(source, step, columns, view)

    def batch(_index: int) -> Columns | None:
        count, particles = query.next(size)
        return particles if count != 0 else None

    return _Parts(batch)


@interruptible
def progressive(
    source: Source,
    step: Step,
    columns: Names = None,
    *,
    qualities: Iterable[float] = (0.001, 0.01, 0.1, 1),
    **view: Any,
) -> Iterator[Columns]:
    """For each of the rising `qualities`, the particles that it adds to the samples before it."""
    bounds = [0.0, *map(float, qualities)]
    if view.get("quality") is not None:
        raise UsageError("a progressive read takes qualities, not one quality")
    if bounds != sorted(bounds) or not all(bound <= 1 + 1e-9 for bound in bounds):
        raise UsageError(f"qualities must rise from 0 to 1, and these are {bounds[1:]}")
    query = _query(source, step, columns, view)

    def increment(index: int) -> Columns | None:
        if index + 1 == len(bounds):
            return None
        query.set_quality(bounds[index], bounds[index + 1])
        return query.all()

    return _Parts(increment)
