"""Numbers by cell, which grow with the cells that are seen and are stored as one text."""

from base64 import b64decode, b64encode

import numpy as np

from bmsd.estimation.numeric import Floats
from bmsd.estimation.types import MOST_CELLS


def packed(table: Floats) -> str:
    """As little-endian doubles in base64: a third of the size of JSON's numbers, and exact."""
    return b64encode(table.astype("<f8").tobytes()).decode()


def unpacked(text: str, width: int) -> Floats:
    """A row for each cell. Raises ValueError if it is damaged."""
    table = np.frombuffer(b64decode(text), "<f8").reshape(-1, width).astype(float)
    if len(table) > MOST_CELLS or np.isinf(table).any():
        raise ValueError("the cells' table is damaged")
    return table


def grown(table: Floats, count: int, start: Floats) -> Floats:
    """With rows like `start` added, up to this many."""
    return np.concatenate([table, np.repeat(start[None], count - len(table), axis=0)])


def quantile(values: Floats, fraction: float = 0.5) -> float:
    """Of those that are known, or NaN. numpy's own is ten times slower, and imports a megabyte of masked arrays."""
    ordered = np.sort(values[values == values])
    if not len(ordered):
        return np.nan
    below, above = divmod(fraction * (len(ordered) - 1), 1.0)
    low = ordered.item(int(below))
    return float(low + above * (ordered.item(int(below) + 1) - low) if above else low)
