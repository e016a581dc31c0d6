"""An open query on one step, which reads numpy arrays."""

from __future__ import annotations

import ctypes
import functools
from collections.abc import Callable, Container, Iterable, Mapping
from typing import Any, NamedTuple, Union

import h5py
import numpy as np

from ._columns import Array, Columns, components
from ._errors import Error, FileError, NotFoundError, UsageError
from ._library import Column, decoded, encoded, library, lock

Names = Union[str, Iterable[str], None]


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


def addresses(arrays: Iterable[Array]) -> ctypes.Array[ctypes.c_void_p]:
    listed = [values.ctypes.data for values in arrays]
    return (ctypes.c_void_p * len(listed))(*listed)


class Query:
    """It does not keep its file open. Its methods take h5py's lock themselves."""

    def __init__(self, handle: ctypes.c_void_p) -> None:
        self._library = library()
        self.handle = handle
        self._described: dict[str, Stored] = {}
        self._wanted: dict[str, tuple[str, str | None]] = {}
        self.added: list[Stored] = []
        self._has_rows = False

    @property
    def step(self) -> str:
        return decoded(ctypes.string_at(self._library.h5bat_query_get_step(self.handle)))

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

    def wanted_of(self, arrays: Mapping[str, Array], listed: Container[str] = ()) -> dict[str, Array]:
        """A component is left out if its column is `listed` too, since that then brings it along."""
        return {
            typed: arrays[name] if part is None else dict(components(name, arrays[name]))[part].copy()
            for typed, (name, part) in self._wanted.items()
            if typed != part or name not in listed
        }

    def add(self, names: Names, rows: bool = False) -> Query:
        """Sets what the results are to have."""
        self._wanted = {typed: self.find(typed) for typed in self.listed(names)}
        self.added = [
            self._described[name] for name in dict.fromkeys(one for one, _ in self._wanted.values())
        ]
        self._has_rows = rows
        if rows and "row" in self._wanted:
            raise UsageError('rows=True would hide the column "row"; leave that out of the columns')
        with lock:
            for column in self.added:
                self._library.h5bat_query_add_column(self.handle, encoded(column.name), column.memory_type.id)
            if rows:
                self._library.h5bat_query_add_rows(self.handle)
        return self

    def set_ids(self, ids: Array, column: str | None) -> None:
        name = None if column is None else encoded(column)
        with lock:
            kind = h5py.h5t.py_create(ids.dtype)
            self._library.h5bat_query_set_ids(self.handle, name, kind.id, len(ids), ids.ctypes.data)

    def set_quality(self, low: float, high: float) -> None:
        with lock:
            self._library.h5bat_query_set_quality(self.handle, low, high)

    def next(self, most: int, in_written_order: bool = False) -> tuple[int, Columns]:
        """The next particles, and how many they are. Written order takes all at once."""
        arrays = {column.name: column.empty(most) for column in self.added}
        rows = np.empty(most if self._has_rows else 0, np.int64)
        count = ctypes.c_size_t(most)
        arguments = (
            self.handle,
            most,
            addresses(arrays.values()),
            rows.ctypes.data if self._has_rows else None,
        )
        with lock:
            if in_written_order:
                self._library.h5bat_query_read_written(*arguments)
            else:
                self._library.h5bat_query_read(*arguments, count)
        if count.value < most:
            arrays = {name: values[: count.value].copy() for name, values in arrays.items()}
        result = Columns(self.wanted_of(arrays, self._wanted))
        if self._has_rows:
            result["row"] = rows[: count.value]
        return count.value, result

    def count(self) -> int:
        count = ctypes.c_uint64()
        with lock:
            self._library.h5bat_query_count(self.handle, count)
        return count.value

    def all(self, in_written_order: bool = False) -> Columns:
        count = self.count()
        read, result = self.next(count, in_written_order)
        if read != count:
            raise Error(f"{self.step} has {count} matches, and gave {read}")
        return result


class Parts:
    """An iterator over `read(0)`, `read(1)` and so on, until that gives None.

    An exception loses the part that was being read. A generator would then seem to have reached its end.
    """

    def __init__(self, read: Callable[[int], Columns | None]) -> None:
        self._read: Callable[[int], Columns | None] | None = read
        self._begun = 0
        self._given = 0

    def __iter__(self) -> Parts:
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
