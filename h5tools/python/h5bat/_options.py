"""Turns Python values into the connector's text of options, which the connector itself checks."""

from __future__ import annotations

import functools
import itertools
import numbers
from collections.abc import Iterable, Mapping

import numpy as np

from ._errors import UsageError
from ._library import decoded, encoded, library, text_from

_OFF_AND_ON = {"metadata": ("hidden", "visible"), "plain_view": ("off", "auto")}


@functools.lru_cache(maxsize=None)
def option_keys() -> frozenset[str]:
    keys = (library().h5bat_option_key(index) for index in itertools.count())
    return frozenset(decoded(key) for key in itertools.takewhile(bool, keys))


def _quoted(name: str) -> str:
    return decoded(text_from(library().h5bat_private_quote, encoded(name)))


def _text(key: str, value: object) -> str:
    if isinstance(value, str):
        return value
    if type(value) in (int, float):
        return repr(value)
    separator = ":" if key == "quality" else ","
    # The usual box. A small query would notice the checks below.
    if isinstance(value, (list, tuple)) and set(map(type, value)) <= {int, float}:
        return separator.join(map(repr, value))
    if isinstance(value, (bool, np.bool_)):
        return _OFF_AND_ON.get(key, ("off", "on"))[bool(value)]
    if isinstance(value, numbers.Integral):
        return str(int(value))
    if isinstance(value, numbers.Real):
        return repr(float(value))
    if isinstance(value, np.ndarray) and value.ndim == 0:
        return _text(key, value.item())
    if isinstance(value, Mapping):
        return ",".join(f"{_quoted(str(name))}:{_text(key, bound)}" for name, bound in value.items())
    if isinstance(value, Iterable) and not isinstance(value, (bytes, set, frozenset)):
        return separator.join([_item(key, item) for item in value])
    raise UsageError(f"{key}: {value!r} is not text, a number or a sequence of those")


def _item(key: str, item: object) -> str:
    # A box's two corners and a range for each axis look alike, and a wrong guess would be a wrong answer.
    text = _text(key, item)
    if "," in text and not isinstance(item, str):
        raise UsageError(f"{key}: give one flat sequence, as in (x0, y0, z0, x1, y1, z1) for a box")
    return text


def _setting(key: str, value: object) -> str:
    setting = f"{key}={_text(key, value)}"
    if ";" in setting and library().h5bat_private_count_settings(encoded(setting)) != 1:
        raise UsageError(f"{key}: only a name in quotes can hold a semicolon; give each option as a keyword")
    return setting


def options_text(options: Mapping[str, object]) -> bytes:
    """None leaves an option at its default."""
    return encoded(";".join(_setting(key, value) for key, value in options.items() if value is not None))
