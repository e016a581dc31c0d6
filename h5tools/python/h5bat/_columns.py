"""Results, as a table that pandas takes as it is."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import Any, Dict

import numpy.typing as npt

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
    so on. Its own name also works, and gives the whole array, of which those are views.
    """

    def __init__(self, arrays: Mapping[str, Array]) -> None:
        super().__init__()
        self.whole = dict(arrays)
        for name, values in arrays.items():
            if values.ndim == 1 and values.dtype.names is None:
                self[name] = values
                continue
            for key, component in components(name, values):
                if key == name or key not in arrays:
                    self[key] = component

    def __missing__(self, name: str) -> Array:
        return self.whole[name]

    def __contains__(self, name: object) -> bool:
        return super().__contains__(name) or name in self.whole

    def get(self, name: str, default: Any = None) -> Any:
        return self[name] if name in self else default
