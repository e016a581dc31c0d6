"""An open query on one step, and finding that step."""

from __future__ import annotations

import contextlib
import ctypes
import functools
import operator
import os
from collections.abc import Callable, Container, Iterable, Iterator, Mapping
from typing import Any, NamedTuple, SupportsIndex, Union

import h5py
import numpy as np

from ._columns import Array, Columns, components
from ._errors import Error, FileError, NotFoundError, UsageError
from ._files import connect, view_in_force
from ._ids import as_ids
from ._library import Column, StepCallback, decoded, encoded, library, lock, text_from
from ._options import options_text

Source = Union[str, bytes, "os.PathLike[str]", h5py.Group]
Step = Union[str, SupportsIndex]
Names = Union[str, Iterable[str], None]


class Viewed(NamedTuple):
    """A path, and the view to open it with in place of the one in force."""

    path: str
    view: bytes

    def __fspath__(self) -> str:
        return self.path


class Stored(NamedTuple):
    """A column, as it is read: in this machine's byte order."""

    name: str
    dtype: np.dtype[Any]
    memory_type: h5py.h5t.TypeID
    row_shape: tuple[int, ...]
    with_statistics: int

    def empty(self, rows: int) -> Array:
        return np.empty((rows, *self.row_shape), self.dtype)


@functools.lru_cache(maxsize=256)
def _types_for(description: bytes) -> tuple[np.dtype[Any], h5py.h5t.TypeID]:
    stored = h5py.h5t.decode(description)
    size = stored.get_size()
    if isinstance(stored, h5py.h5t.TypeBitfieldID):  # HDF5 converts those only to each other
        return np.dtype(f"u{size}"), getattr(h5py.h5t, f"NATIVE_B{8 * size}")
    if isinstance(stored, h5py.h5t.TypeIntegerID) and size in (3, 5, 6, 7):  # numpy has no such size
        dtype = np.dtype(f"{'u' if stored.get_sign() == h5py.h5t.SGN_NONE else 'i'}{4 if size == 3 else 8}")
    else:
        dtype = stored.dtype
    dtype = dtype if dtype.isnative and dtype.subdtype is None else dtype.newbyteorder("=")
    return dtype, h5py.h5t.py_create(dtype)


@functools.lru_cache(maxsize=16)
def _access(view: bytes) -> h5py.h5p.PropFAID:
    """Through the connector, which knows of any changes that this process has yet to commit."""
    return connect(h5py.h5p.create(h5py.h5p.FILE_ACCESS), view)


@contextlib.contextmanager
def opened(source: Source) -> Iterator[Any]:
    """h5py's low-level id for a file or a group.

    The caller holds h5py's lock. An interrupt can leave this generator suspended, and it would keep the lock.
    """
    if isinstance(source, h5py.Group):
        yield source.id
        return
    view = source.view if isinstance(source, Viewed) else view_in_force()
    file = h5py.h5f.open(os.fsencode(source), h5py.h5f.ACC_RDONLY, _access(view))
    try:
        yield file
    finally:
        file._close()  # its close() would look through every id that h5py has


def listed_by(function: Callable[..., object], *arguments: object) -> list[str]:
    """The distinct names that a function of the C API gives to its callback, in order."""
    found: dict[bytes, int] = {}
    # This built-in notes a name and returns the context, which is 0 and so means "go on".
    function(*arguments, StepCallback(found.setdefault), None)
    return [decoded(name) for name in found]


def steps_at(location: int) -> list[str]:
    return listed_by(library().h5bat_list_steps, location)


def _no_such_step(step: object, steps: list[str]) -> NotFoundError:
    if not steps:
        return NotFoundError("the file has no particles in subfiles; h5bat convert puts them there")
    shown = steps if len(steps) <= 6 else [*steps[:4], "...", steps[-1]]
    return NotFoundError(f"there is no step {step!r}; the steps are {', '.join(shown)}")


def _step_numbered(location: int, number: int) -> str:
    path = text_from(library().h5bat_find_step, location, number) if abs(number) < 2**63 else b""
    if not path:
        raise _no_such_step(number, steps_at(location))
    return decoded(path)


def path_of_step(location: int, step: Step) -> str:
    return step if isinstance(step, str) else _step_numbered(location, operator.index(step))


def _expect_one_file(location: int) -> None:
    try:
        files = listed_by(library().h5bat_list_snapshot, location)
        if len(files) == 1:
            return
        cause = f"{files[0]} to {files[-1]} are one snapshot"
    except Error as error:
        cause = str(error)
    raise UsageError(
        f"{cause}, and this would take the particles of one file only. Give one_file=True if that is meant; "
        "the h5bat command takes the whole snapshot, and so will h5bat.open"
    )


def _addresses(arrays: Iterable[Array]) -> ctypes.Array[ctypes.c_void_p]:
    listed = [values.ctypes.data for values in arrays]
    return (ctypes.c_void_p * len(listed))(*listed)


class Query:
    """It does not keep its file open. Its methods take h5py's lock themselves."""

    def __init__(self, location: Any, step: Step, view: Mapping[str, object]) -> None:
        self._library = library()
        view = dict(view)
        if not view.pop("one_file", False):
            _expect_one_file(location.id)
        self.step = path_of_step(location.id, step)
        ids, id_column = view.pop("ids", None), view.pop("id_column", None)
        try:
            self.handle = self._library.h5bat_query_open(location.id, encoded(self.step), options_text(view))
        except FileError:
            with contextlib.suppress(FileError):
                if self.step not in h5py.Group(h5py.h5g.open(location, b".")):
                    raise _no_such_step(step, steps_at(location.id)) from None
            raise
        self._described: dict[str, Stored] = {}
        self._read: list[Stored] = []
        self._wanted: dict[str, tuple[str, str | None]] = {}
        if ids is not None:
            self.set_ids(as_ids(ids), None if id_column is None else str(id_column))

    def columns(self, up_to: str | None = None) -> dict[str, Stored]:
        """All of them, or at least those up to the one of that name. A small query would notice the rest."""
        column = Column()
        with lock:
            while up_to not in self._described and self._library.h5bat_query_get_column(
                self.handle, len(self._described), column
            ):
                name = decoded(column.name)
                if name in self._described:
                    raise FileError(
                        f"{self.step} has several columns named {name!r}; read it with h5bat.File"
                    )
                dtype, memory_type = _types_for(ctypes.string_at(column.type, column.type_size))
                row_shape = tuple(column.shape[1 : column.rank]) if column.rank > 1 else ()
                self._described[name] = Stored(name, dtype, memory_type, row_shape, column.components)
        return self._described

    def find(self, typed: str) -> tuple[str, str | None]:
        """The column that a name means, and the component if it names one. A dot may stand for a slash."""
        if typed in self.columns(typed):
            return typed, None
        for name, column in self._described.items():
            for component, _ in [(name, None), *components(name, column.empty(0))]:
                if component.replace("/", ".") == typed.replace("/", "."):
                    return name, None if component == name else component
        raise NotFoundError(
            f"{self.step} has no column {typed!r}; the columns are {', '.join(self._described)}"
        )

    def listed(self, names: Names) -> list[str]:
        return list(self.columns() if names is None else [names] if isinstance(names, str) else names)

    def choose(self, names: Names) -> list[Stored]:
        """Sets what the results are to have. Returns the columns that this needs."""
        self._wanted = {typed: self.find(typed) for typed in self.listed(names)}
        return [self._described[name] for name in dict.fromkeys(name for name, _ in self._wanted.values())]

    def result(self, arrays: Mapping[str, Array]) -> Columns:
        return Columns(self.wanted_of(arrays, self._wanted))

    def wanted_of(self, arrays: Mapping[str, Array], listed: Container[str] = ()) -> dict[str, Array]:
        """A component is left out if its column is `listed` too, since that then brings it along."""
        return {
            typed: arrays[name] if part is None else dict(components(name, arrays[name]))[part].copy()
            for typed, (name, part) in self._wanted.items()
            if typed != part or name not in listed
        }

    def add(self, names: Names) -> None:
        self._read = self.choose(names)
        with lock:
            for column in self._read:
                self._library.h5bat_query_add_column(self.handle, encoded(column.name), column.memory_type.id)

    def set_ids(self, ids: Array, column: str | None) -> None:
        name = None if column is None else encoded(column)
        with lock:
            kind = h5py.h5t.py_create(ids.dtype)
            self._library.h5bat_query_set_ids(self.handle, name, kind.id, len(ids), ids.ctypes.data)

    def id_column(self) -> str:
        with lock:
            return decoded(ctypes.string_at(self._library.h5bat_query_get_id_column(self.handle)))

    def read_aligned(self, ids: Array, id_column: str, columns: list[Stored], arrays: list[Array]) -> Array:
        """Fills the rows of those ids that the step has, and says which they are."""
        present = np.zeros(len(ids), bool)
        if self.count() == 0:
            return present
        self.add([column.name for column in columns])
        for wanted in columns:
            own = self._described[self._wanted[wanted.name][0]]
            if (own.dtype, own.row_shape) != (wanted.dtype, wanted.row_shape):
                raise UsageError(f"{own.name} has another type or width than in the step that was chosen")
        self.set_ids(ids, id_column)
        with lock:
            self._library.h5bat_query_read_aligned(self.handle, _addresses(arrays), present.ctypes.data)
        return present

    def set_quality(self, low: float, high: float) -> None:
        with lock:
            self._library.h5bat_query_set_quality(self.handle, low, high)

    def next(self, most: int) -> tuple[int, Columns]:
        """The next particles, and how many they are."""
        arrays = {column.name: column.empty(most) for column in self._read}
        count = ctypes.c_size_t()
        with lock:
            self._library.h5bat_query_read(self.handle, most, _addresses(arrays.values()), None, count)
        if count.value < most:
            arrays = {name: values[: count.value].copy() for name, values in arrays.items()}
        return count.value, self.result(arrays)

    def count(self) -> int:
        count = ctypes.c_uint64()
        with lock:
            self._library.h5bat_query_count(self.handle, count)
        return count.value

    def all(self) -> Columns:
        count = self.count()
        read, result = self.next(count)
        if read != count:
            raise Error(f"{self.step} has {count} matches, and gave {read}")
        return result
