"""Numeric types, and fast forms of a few things that every block does many times."""

from collections.abc import Callable, Sequence
from functools import partial
from struct import Struct
from typing import cast

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


def clamp(value: float, low: float, high: float) -> float:
    """As `min` and `max`, which cost several times more. NaN stays NaN."""
    return low if value < low else high if value > high else value


def filler(array: Floats) -> Callable[..., None]:
    """A function that writes its arguments into the array."""
    return partial(Struct(f"{array.size}d").pack_into, array.data, 0)


def as_floats(vector: Floats) -> Sequence[float]:
    """A view that gives plain floats, so that it can be searched with no list made."""
    return cast(Sequence[float], vector.data)
