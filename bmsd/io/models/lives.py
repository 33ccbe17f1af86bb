"""The shipped library of whole lives, which every chemistry shares."""

from functools import cache
from pathlib import Path

import numpy as np

from bmsd.errors import InputError
from bmsd.estimation.life.curves import KNOTS, Curves

_PACKAGE = Path(__file__).resolve().parents[2]
# As for the cell models, whose store imports this file.
LIBRARY = (_PACKAGE if (_PACKAGE / "models").is_dir() else _PACKAGE.parent) / "models" / "lives" / "curves.npy"


@cache
def population() -> Curves:
    return read_curves(LIBRARY)


def read_curves(path: Path) -> Curves:
    """A row for each curve: its weight, its first capacity, and what it has lost at each knot."""
    try:
        rows = np.load(path)
    except (OSError, ValueError, EOFError):
        rows = np.empty(0)
    if rows.shape[1:] != (2 + KNOTS,) or not np.isfinite(rows).all():
        raise InputError(f"{path}: the library of lives is missing or damaged. Install bmsd again.")
    return Curves(rows[:, 0].astype(float), rows[:, 1].astype(float), np.ascontiguousarray(rows[:, 2:], np.float32))


def write_curves(curves: Curves, path: Path) -> None:
    np.save(path, np.column_stack([curves.weights, curves.first_soh, curves.lost]).astype("<f4"))
