"""Results, as a table that pandas takes as it is."""

from __future__ import annotations

import math
from collections.abc import Container, Iterator, Mapping, MutableMapping
from typing import Any, Dict

import numpy as np
import numpy.typing as npt

from ._errors import UsageError

Array = npt.NDArray[Any]


def components(name: str, values: Array) -> Iterator[tuple[str, Array]]:
    """A one-dimensional view of each number in a row, under the name that the connector gives it."""
    if values.ndim > 1:
        cells = values.reshape(len(values), math.prod(values.shape[1:]))
        for index in range(cells.shape[1]):
            yield from components(name if cells.shape[1] == 1 else f"{name}.{index}", cells[:, index])
    elif values.dtype.names is not None:
        for field in values.dtype.names:
            yield from components(f"{name}.{field}", values[field])
    else:
        yield name, values


class Columns(Dict[str, Array]):
    """A dict of arrays, each with one value for each row.

    A column with several values in a row, such as Coordinates, is listed as Coordinates.0, Coordinates.1 and
    so on. Its own name also works, and gives the whole array, of which those are views. Assigning or deleting
    either one changes the other.
    """

    def __init__(self, arrays: Mapping[str, Array]) -> None:
        super().__init__()
        # For each column that is listed by its components: the array, and the views of it that were listed.
        self._split: dict[str, tuple[Array, dict[str, Array]]] = {}
        for name, values in arrays.items():
            self._add(name, values, arrays)

    def _add(self, name: str, values: Array, taken: Container[str] = ()) -> None:
        if not isinstance(values, np.ndarray) or (values.ndim <= 1 and values.dtype.names is None):
            super().__setitem__(name, values)
            return
        parts = {key: part for key, part in components(name, values) if key == name or key not in taken}
        self._split[name] = values, parts
        super().update(parts)

    def _whole(self, name: str) -> Array:
        """The components are the truth. If any has been replaced, this joins them again."""
        values, parts = self._split[name]
        now = {key: super(Columns, self).get(key) for key in parts}
        if all(now[key] is part for key, part in parts.items()):
            return values
        listed = {key: np.asarray(part) for key, part in now.items()}
        shapes = {part.shape for part in listed.values()}
        if len(shapes) != 1 or len(next(iter(shapes))) != 1:
            raise UsageError(f"{name} is no longer one array, since its components differ in length")
        dtype = values.dtype if values.dtype.names else np.result_type(*listed.values())
        joined = np.zeros((*shapes.pop(), *values.shape[1:]), dtype)
        parts = {key: part for key, part in components(name, joined) if key in listed}
        for key, part in parts.items():
            np.copyto(part, listed[key], "same_kind")
        self._split[name] = joined, parts
        super().update(parts)
        return joined

    def _is_split(self, name: object) -> bool:
        return name in self._split and all(key in self.keys() for key in self._split[str(name)][1])

    @property
    def whole(self) -> dict[str, Array]:
        """The whole arrays by their names."""
        owners = {key: name for name in self._split if self._is_split(name) for key in self._split[name][1]}
        names = dict.fromkeys(owners.get(key, key) for key in self)
        return {name: self._whole(name) if self._is_split(name) else self[name] for name in names}

    def __missing__(self, name: str) -> Array:
        if not self._is_split(name):
            raise KeyError(name)
        return self._whole(name)

    def __contains__(self, name: object) -> bool:
        return super().__contains__(name) or self._is_split(name)

    def __setitem__(self, name: str, values: Array) -> None:
        # The one component of an N x 1 column has the column's own name.
        if name not in self._split or (name in self.keys() and np.ndim(values) == 1):
            super().__setitem__(name, values)
            return
        old = self._split.pop(name)[1]
        self._add(name, np.asarray(values))
        for key in old.keys() - (self._split[name][1] if name in self._split else [name]):
            super().pop(key, None)

    def __delitem__(self, name: str) -> None:
        for key in self._split.pop(name)[1] if self._is_split(name) else [name]:
            super().__delitem__(key)

    def __reduce__(self) -> tuple[Any, ...]:
        return Columns, (self.whole,)

    # dict's own would not go through those.
    get = Mapping.get
    setdefault = MutableMapping.setdefault
    update = MutableMapping.update

    def pop(self, name: str, *default: Any) -> Any:
        if name not in self:
            return super().pop(name, *default)
        values = self[name]
        del self[name]
        return values

    def __ior__(self, other: Any) -> Columns:  # type: ignore[override, misc]
        self.update(other)
        return self
