"""One question in one call. Each opens a data set, and asks a selection of it.

`source` is as for h5bat.open, but one file of a snapshot needs `one_file=True`. `step` is the path of a
step's group, the number in that path, or a negative number. The other keywords are those of `select`.
"""

from __future__ import annotations

import itertools
import os
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import h5py

from ._columns import Columns
from ._data import NO_LONE_PART, ONE_FILE, WHOLE_SNAPSHOT, DataSet, Selection, Source, Step, step_text
from ._errors import UsageError
from ._histogram import Histogram, Quantities
from ._interrupts import interruptible
from ._library import library, listed_by, lock
from ._query import Names
from ._statistics import statistics_of, strata_of
from ._tracking import Tracks, follow


def _selection(source: Source, step: Step, one_file: bool = False, **view: Any) -> Selection:
    return DataSet(source, ONE_FILE if one_file else NO_LONE_PART).select(step=step_text(step), **view)


@interruptible
def steps(source: Source) -> list[str]:
    """The paths of a file's steps, with Step#2 before Step#10."""
    with lock:
        return listed_by(library().h5bat_data_list_steps, DataSet(source, ONE_FILE).handle)


@interruptible
def read(source: Source, step: Step, columns: Names = None, *, rows: bool = False, **view: Any) -> Columns:
    """See Selection.read."""
    return _selection(source, step, **view).read(columns, rows=rows)


@interruptible
def batches(
    source: Source, step: Step, columns: Names = None, *, size: int = 1 << 18, **view: Any
) -> Iterator[Columns]:
    """See Selection.batches."""
    return _selection(source, step, **view).batches(columns, size=size)


@interruptible
def progressive(
    source: Source,
    step: Step,
    columns: Names = None,
    *,
    qualities: Iterable[float] = (0.001, 0.01, 0.1, 1),
    **view: Any,
) -> Iterator[Columns]:
    """See Selection.progressive."""
    if view.get("quality") is not None:
        raise UsageError("a progressive read takes qualities, not one quality")
    return _selection(source, step, **view).progressive(columns, qualities=qualities)


@interruptible
def histogram(
    source: Source,
    step: Step,
    quantities: Quantities,
    bins: Any = 10,
    range: Any = None,
    *,
    weights: str | None = None,
    log: bool | Sequence[bool] = False,
    **view: Any,
) -> Histogram:
    """See Selection.histogram."""
    return _selection(source, step, **view).histogram(quantities, bins, range, weights=weights, log=log)


@interruptible
def statistics(source: Source, step: Step, columns: Names = None, *, one_file: bool = False) -> Columns:
    """A row for each component of `columns`, with its name, count, mean, variance, min and max."""
    return statistics_of(_selection(source, step, one_file).query(), columns)


@interruptible
def strata(source: Source, step: Step, component: str, *, one_file: bool = False) -> Columns:
    """A row for each part of space, with its particles, its corners, and a component's statistics."""
    return strata_of(_selection(source, step, one_file).query(), component)


@interruptible
def track(
    source: Source,
    step: Step = -1,
    columns: Names = None,
    *,
    over: Iterable[Source] | None = None,
    steps: Iterable[Step] | None = None,
    one_file: bool = False,
    **view: Any,
) -> Tracks:
    """See Selection.track. It takes whole snapshots, can go `over` others, and gives the steps' paths."""
    if steps is not None and over is not None:
        raise UsageError("give either steps, of one file, or the files to go over")
    scope = ONE_FILE if one_file else WHOLE_SNAPSHOT
    data = DataSet(source, scope)
    query = data.select(step=step_text(step), **view).query().add(columns)
    others: list[DataSet] = []
    given: Any = [over] if isinstance(over, (str, bytes, os.PathLike, h5py.Group)) else over
    for are_open, run in itertools.groupby(
        [] if over is None else given, lambda one: isinstance(one, h5py.Group)
    ):
        some = list(run)
        others += [DataSet(one, scope, data.view) for one in (some if are_open else [some])]
    if over is not None and not others:
        raise UsageError("over: there are no files to go over")
    names_files = over is not None or len(data.files) > 1
    return follow(
        query,
        [one.handle for one in others or [data]],
        view.get("id_column"),
        None if steps is None else [step_text(one) for one in steps],
        lambda file, path: f"{file}:{path}" if names_files else path,
    )
