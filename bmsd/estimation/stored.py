"""Turns the estimator's parts into plain data and back, for the state store.

A part's STORED gives each key of the state format, and the attribute that holds it. The keys, and the order of any
tuple's fields, are released: changing one takes a migration in `bmsd/io/state/migrations.py`. Attributes and classes
may be renamed freely. A key that a stored state lacks keeps its starting value.
"""

from collections.abc import Mapping
from operator import attrgetter
from types import MappingProxyType
from typing import Any, ClassVar

import numpy as np


def keys(**attributes: str) -> Mapping[str, str]:
    """Each attribute by its key. One of a part's own part is written `part.attribute`."""
    return MappingProxyType(attributes)


class Stored:
    __slots__ = ()
    STORED: ClassVar[Mapping[str, str]] = keys()


def to_data(value: Any) -> Any:
    """Dicts, lists, text, flags and floats, NaN among them. It shares nothing with the value."""
    if isinstance(value, Stored):
        return {key: to_data(attrgetter(attribute)(value)) for key, attribute in value.STORED.items()}
    if isinstance(value, dict):
        return {name: to_data(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [to_data(item) for item in value]
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else value


def from_data(start: Any, data: Any, place: str = "state") -> Any:
    """The data in the form of its starting value; a part is filled in place. Raises ValueError if it does not fit."""
    if isinstance(start, Stored) and isinstance(data, dict):
        for key, attribute in start.STORED.items():
            if key in data:
                part, _, name = attribute.rpartition(".")
                owner = attrgetter(part)(start) if part else start
                setattr(owner, name, from_data(getattr(owner, name), data[key], f"{place}.{key}"))
        return start
    if isinstance(start, dict) and isinstance(data, dict):
        return {key: from_data(x, data[key], f"{place}.{key}") if key in data else x for key, x in start.items()}
    if isinstance(start, np.ndarray):
        return np.array(from_data(start.tolist(), data, place), dtype=start.dtype)
    if isinstance(start, list | tuple) and isinstance(data, list) and len(data) == len(start):
        items = (from_data(old, new, place) for old, new in zip(start, data, strict=True))
        return getattr(start, "_make", type(start))(items)
    if (type(data) is type(start) and not isinstance(data, list)) or (isinstance(start, float) and type(data) is float):
        return data
    raise ValueError(f"{place} does not have the form that this release stores")
