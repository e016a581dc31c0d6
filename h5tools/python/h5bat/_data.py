"""Data sets, and selections of their particles."""

from __future__ import annotations

import contextlib
import difflib
import functools
import operator
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Iterable, SupportsIndex, Union

import h5py
import numpy as np

from ._columns import Array, Columns
from ._errors import Error, FileError, MissingFileError, NotFoundError, UsageError
from ._files import view_in_force, view_of
from ._histogram import Histogram, Quantities, binned
from ._ids import as_ids
from ._interrupts import interruptible
from ._library import encoded, library, listed_by, lock, texts
from ._options import option_keys, options_text
from ._query import Names, Parts, Query
from ._tracking import Tracks, follow

Path = Union[str, bytes, "os.PathLike[str]"]
Source = Union[Path, Iterable[Path], h5py.Group]
Step = Union[str, SupportsIndex]

WHOLE_SNAPSHOT, ONE_FILE, NO_LONE_PART = range(3)  # h5bat_scope
_ONLY_STEP = -(2**63)
# A selection has one of each of these. Every other key narrows it.
_SETTINGS = ("species", "step", "periodic", "id_column", "row_order")


def step_text(step: Step) -> bytes:
    """For h5bat_data_query_named, to which a path must not look like a number."""
    return encoded(os.path.join(".", step) if isinstance(step, str) else str(operator.index(step)))


class DataSet:
    """What h5bat.open gives. It keeps no file open, and its steps are those that it first listed."""

    def __init__(self, source: Source, scope: int, view: bytes | None = None) -> None:
        self._scope = scope
        self._group = source if isinstance(source, h5py.Group) else None
        if self._group is not None:
            with lock:
                self.view = view_of(self._group.id.id)
                self.handle = library().h5bat_data_of(self._group.id.id, scope)
            return
        given = [source] if isinstance(source, (str, bytes, os.PathLike)) else source
        names = [encoded(os.fsdecode(name)) for name in given]
        self.view = view_in_force() if view is None else view
        try:
            with lock:
                self.handle = library().h5bat_data_open(len(names), texts(names), self.view, scope)
        except FileError as error:  # no file has been opened yet
            raise MissingFileError(*error.args) from None

    def _listed(self, function: Any) -> list[str]:
        with lock:
            return listed_by(function, self.handle)

    @functools.cached_property
    def files(self) -> list[str]:
        """The paths of its files, or of one file of each snapshot."""
        return self._listed(library().h5bat_data_list_files)

    @functools.cached_property
    @interruptible
    def species(self) -> list[str]:
        return self._listed(library().h5bat_data_list_species)

    @functools.cached_property
    @interruptible
    def steps(self) -> list[int]:
        """Their numbers, ascending."""
        with lock:
            numbers = np.empty(library().h5bat_data_get_steps(self.handle, 0, None, None), np.int64)
            library().h5bat_data_get_steps(self.handle, len(numbers), numbers.ctypes.data, None)
        return [int(number) for number in numbers]

    @functools.cached_property
    @interruptible
    def times(self) -> Array:
        """The physical time of each step, or NaN where the file gives none."""
        times = np.empty(len(self.steps))
        with lock:
            library().h5bat_data_get_steps(self.handle, len(times), None, times.ctypes.data)
        return times

    def select(self, **view: Any) -> Selection:
        """Chooses a `species`, a `step` and any keys of a view. It reads nothing yet."""
        return Selection(self, {}, ()).select(**view)

    def __reduce__(self) -> tuple[Any, ...]:
        return DataSet, (self.files if self._group is None else self._group, self._scope, self.view)

    def __repr__(self) -> str:
        facts = [_span(self.files, "file")]
        with contextlib.suppress(Error):
            facts += [_span(self.steps, "step"), f"species {', '.join(self.species) or 'none'}"]
        return f"<h5bat.DataSet: {'; '.join(facts)}>"


def _span(items: Sequence[object], noun: str) -> str:
    return f"{noun} {items[0]}" if len(items) == 1 else f"{len(items)} {noun}s, {items[0]} to {items[-1]}"


class Selection:
    """Some particles of one species at one step. Each of its methods asks the files anew."""

    def __init__(
        self, data: DataSet, settings: Mapping[str, Any], views: tuple[tuple[bytes, Array | None], ...]
    ) -> None:
        self.data = data
        self._settings = settings
        self._views = views

    def select(self, **view: Any) -> Selection:
        """Those of its particles that are in `view` too.

        A `species`, `step`, `periodic`, `id_column` or `row_order` replaces the one that it had.
        """
        view = {key: value for key, value in view.items() if value is not None}
        settings = {**self._settings, **{key: view.pop(key) for key in _SETTINGS if key in view}}
        if not isinstance(settings.get("species", ""), str) or settings.get("species") == "":
            raise UsageError(f"species: give one name, and not {settings['species']!r}")
        for key in view.keys() - option_keys() - {"ids"}:
            meant = difflib.get_close_matches(key, [*_SETTINGS, "ids", *option_keys()], 1, 0)[0]
            raise UsageError(f'"{key}" is not a key of a selection; did you mean "{meant}"?')
        if isinstance(settings.get("step"), str) and re.fullmatch("-?[0-9]+", settings["step"]):
            settings["step"] = int(settings["step"])
        ids = as_ids(view.pop("ids")).copy() if "ids" in view else None
        added = [(options_text(view), ids)] if view or ids is not None else []
        return Selection(self.data, settings, (*self._views, *added))

    def query(self, if_several: int = _ONLY_STEP) -> Query:
        settings = self._settings
        species = encoded(settings["species"]) if "species" in settings else None
        step = settings.get("step", if_several)
        shared = options_text({key: settings.get(key) for key in ("periodic", "row_order")})
        query = None
        with lock:
            for text, ids in self._views or [(b"", None)]:
                view = text + b";" + shared
                if query is not None:
                    library().h5bat_query_narrow(query.handle, view)
                elif isinstance(step, (str, bytes)):
                    named = step_text(step) if isinstance(step, str) else step
                    query = Query(library().h5bat_data_query_named(self.data.handle, species, named, view))
                elif "step" in settings and abs(operator.index(step)) >= 2**63:
                    raise NotFoundError(f"there is no step {step}")
                else:
                    query = Query(
                        library().h5bat_data_query(self.data.handle, species, operator.index(step), view)
                    )
                if ids is not None:
                    query.set_ids(ids, settings.get("id_column"))
        assert query is not None
        return query

    def _in_stored_order(self, columns: Names, rows: bool) -> Query:
        if self._settings.get("row_order") == "written":
            raise UsageError("only read can give written order")
        return self.query().add(columns, rows)

    @property
    def columns(self) -> list[str]:
        return list(self.query(-1).columns())

    @interruptible
    def count(self) -> int:
        return self.query().count()

    @interruptible
    def read(self, columns: Names = None, *, rows: bool = False) -> Columns:
        """All of a step's particles in written order, or those of a view in stored order.

        `rows` adds "row", the row at which each was written, counted through all the files of a snapshot.
        """
        order = self._settings.get("row_order", "stored" if self._views or self.data.view else "written")
        return self.query().add(columns, rows).all(str(order).lower() == "written")

    @interruptible
    def batches(self, columns: Names = None, *, size: int = 1 << 18, rows: bool = False) -> Iterator[Columns]:
        """The particles in stored order, `size` at a time. Only the last batch has fewer."""
        if operator.index(size) < 1:
            raise UsageError(f"a batch needs a size of at least 1, not {size}")
        query = self._in_stored_order(columns, rows)

        def batch(_index: int) -> Columns | None:
            count, particles = query.next(size)
            return particles if count != 0 else None

        return Parts(batch)

    @interruptible
    def progressive(
        self, columns: Names = None, *, qualities: Iterable[float] = (0.001, 0.01, 0.1, 1), rows: bool = False
    ) -> Iterator[Columns]:
        """For each of the rising `qualities`, the particles that it adds to the samples before it."""
        bounds = [0.0, *map(float, qualities)]
        if bounds != sorted(bounds) or not all(bound <= 1 + 1e-9 for bound in bounds):
            raise UsageError(f"qualities must rise from 0 to 1, and these are {bounds[1:]}")
        query = self._in_stored_order(columns, rows)
        with lock:
            library().h5bat_query_narrow(query.handle, None)

        def increment(index: int) -> Columns | None:
            if index + 1 == len(bounds):
                return None
            query.set_quality(bounds[index], bounds[index + 1])
            return query.all()

        return Parts(increment)

    @interruptible
    def histogram(
        self,
        quantities: Quantities,
        bins: Any = 10,
        range: Any = None,
        *,
        weights: str | None = None,
        log: bool | Sequence[bool] = False,
    ) -> Histogram:
        """Counts the particles in bins of one or two quantities, or adds up their `weights`.

        A quantity is a column, or arithmetic on columns. `bins` and `range` are as for numpy.histogram and
        numpy.histogram2d. `log` spaces the bins evenly in the logarithm.
        """
        return binned(self.query(), quantities, bins, range, weights, log)

    @interruptible
    def track(self, columns: Names = None, *, steps: Iterable[Step] | None = None) -> Tracks:
        """Reads these particles in every step, or in `steps`. Without a step, they are chosen in the last.

        They come in the order of the selection's `ids`, or else by ascending id.
        """
        query = self.query(-1).add(columns)
        named = None if steps is None else [step_text(step) for step in steps]
        return follow(query, [self.data.handle], self._settings.get("id_column"), named)

    def __repr__(self) -> str:
        facts = [f"{key}={value}" for key, value in self._settings.items()]
        for text, ids in self._views:
            facts += filter(None, [os.fsdecode(text), "" if ids is None else f"{len(ids)} ids"])
        return f"<h5bat.Selection of {_span(self.data.files, 'file')}: {'; '.join(facts) or 'all'}>"


@interruptible
def open(name: Source, *, one_file: bool = False) -> DataSet:
    """Opens a file, a snapshot or a series.

    A name is a file, any part of a snapshot or its name without a number, a virtual file, a glob, a folder,
    an openPMD pattern with %T or its .pmd file, a list of those, or an open h5py file or group. `one_file`
    takes one file of a snapshot alone.
    """
    return DataSet(name, ONE_FILE if one_file else WHOLE_SNAPSHOT)
