"""Whether two CSV files of estimates say the same to a user."""

import csv
from math import inf, isfinite
from pathlib import Path

POINTS, PERCENT = "points", "%"
TOLERANCES = {POINTS: 0.1, PERCENT: 1.0}
"""For a column in percent, such as SOC and SOH, the last digit that a gauge shows. For any other, a hundredth of its
largest value, which is less than a current sensor's error."""
EXACT = ("time_s", "status", "cell")

Differences = dict[str, float]
"""For each column the largest, in its unit. It is infinite where words differ, or only one side knows a value."""


def unit(column: str) -> str:
    return POINTS if column.endswith("_pct") else PERCENT


def differences(expected: Path, found: Path) -> Differences:
    ours, theirs = _columns(expected), _columns(found)
    if not ours or [(name, len(x)) for name, x in ours.items()] != [(name, len(x)) for name, x in theirs.items()]:
        return {"rows and columns": inf}
    return {name: _largest(name, ours[name], theirs[name]) for name in ours}


def beyond_tolerance(found: Differences) -> list[str]:
    # Rounded, since 84.9 - 84.8 is a little over 0.1 in floats.
    return [name for name, difference in found.items() if round(difference, 9) > TOLERANCES[unit(name)]]


def summary(found: Differences) -> str:
    parts = []
    for one in TOLERANCES:
        largest, name = max(((x, name) for name, x in found.items() if unit(name) == one), default=(0.0, ""))
        if largest:
            parts.append(f"{largest:.2g} {one} in {name}")
    return f"differs by at most {' and '.join(parts)}" if parts else "is the same in every digit"


def _columns(path: Path) -> dict[str, tuple[str, ...]]:
    """Empty if there is no row."""
    with path.open(newline="") as file:
        return {column[0]: column[1:] for column in zip(*csv.reader(file), strict=True) if column[1:]}


def _largest(name: str, ours: tuple[str, ...], theirs: tuple[str, ...]) -> float:
    unequal = [(_number(a), _number(b)) for a, b in zip(ours, theirs, strict=True) if a != b]
    if not unequal:
        return 0.0
    if name in EXACT or not all(isfinite(a - b) for a, b in unequal):
        return inf
    largest = max(abs(a - b) for a, b in unequal)
    if unit(name) == POINTS or not largest:
        return largest
    scale = max(filter(isfinite, (abs(_number(text)) for text in ours + theirs)))
    return 100 * largest / scale


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return inf
