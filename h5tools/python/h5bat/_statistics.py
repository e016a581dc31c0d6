"""The statistics that were taken when a step was written. They cover its whole population, and cost no reads.

All but `particles` leave out NaN and infinities. `variance` is that of the population.
"""

from __future__ import annotations

import numpy as np

from ._columns import Array, Columns, components
from ._library import StepInfo, encoded, library, lock
from ._query import Names, Query, Stored

_MOST_COMPONENTS = 64
_TALLY = ("count", "mean", "variance", "min", "max")

# h5bat_stratum
_STRATUM = np.dtype(
    [("particles", "u8"), ("low", "f8", 3), ("high", "f8", 3), ("count", "u8")]
    + [(name, "f8") for name in _TALLY[1:]]
)


def _with_statistics(column: Stored) -> list[str]:
    parts = [(name, part.dtype) for name, part in components(column.name, column.empty(0))]
    numbers = [name for name, dtype in parts if dtype.kind in "biuf"]
    if column.with_statistics < min(len(numbers), _MOST_COMPONENTS):  # earlier formats lack some floats
        numbers = [name for name, dtype in parts if dtype.kind in "biu" or dtype.char in "fd"]
    return numbers[: column.with_statistics]


def _fields(records: Array, names: tuple[str, ...]) -> dict[str, Array]:
    return {name: records[name].copy() for name in names}


def statistics_of(query: Query, columns: Names) -> Columns:
    names: list[str] = []
    for typed in query.listed(columns):
        name, part = query.find(typed)
        known = [part] if part else _with_statistics(query.columns()[name])
        names += known if known or columns is None else [name]  # for which the connector gives the reason
    records = np.zeros(len(names), _STRATUM)
    with lock:
        for index, name in enumerate(names):
            library().h5bat_query_get_statistics(
                query.handle, encoded(name), records[index:].ctypes.data, None
            )
    return Columns({"name": np.array(names, dtype=str), **_fields(records, _TALLY)})


def strata_of(query: Query, component: str) -> Columns:
    with lock:
        info = StepInfo()
        library().h5bat_query_get_info(query.handle, info)
        records = np.zeros(info.strata, _STRATUM)
        library().h5bat_query_get_statistics(query.handle, encoded(component), None, records.ctypes.data)
    return Columns(_fields(records, ("particles", "low", "high", *_TALLY)))
