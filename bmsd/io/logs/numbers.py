"""Reads numbers as spreadsheets and people write them."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from math import inf, isfinite, nan

import numpy as np

from bmsd.estimation.numeric import Floats

UNREADABLE = inf
"""Stands for a cell that is neither a number nor a way to say that there is none, which is NaN."""
UNKNOWN = frozenset(("", "-", "--", "na", "n/a", "#n/a", "null", "none", "undefined", "unknown", "unavailable"))
"""What spreadsheets, R, databases and Home Assistant write for no value."""
POINT, COMMA = ".", ","
_AS_ASCII = {0x2212: "-"} | {code + 0xFEE0: chr(code) for code in range(0x21, 0x7F)}  # a true minus, and full width
_NEGATIVE = re.compile(r"\(([\d.,]+)\)|([\d.,]+)-")  # as accountants write them
_WITH_UNIT = re.compile(r"(.{0,40}\d)\s*+([^\d\s.,)-][^\d]{0,20})")
_GROUPED = {
    mark: re.compile(rf"[-+]?[1-9]\d{{0,2}}([{other}'\u2019 \xa0\u202f])\d{{3}}(?:\1\d{{3}})*(?:[{mark}]\d*)?")
    for mark, other in ((POINT, COMMA), (COMMA, POINT))
}


def number(cell: str, mark: str) -> float:
    """`mark` is the decimal one. The other may only group thousands."""
    text = cell.strip().translate(_AS_ASCII)
    if text.lower() in UNKNOWN:
        return nan
    if negative := _NEGATIVE.fullmatch(text):
        text = f"-{negative[1] or negative[2]}"
    if grouped := _GROUPED[mark].fullmatch(text):
        text = text.replace(grouped[1], "")
    if mark == COMMA and POINT in text:
        return UNREADABLE
    try:
        value = float(text.replace(mark, POINT))
    except ValueError:
        return UNREADABLE
    return value if isfinite(value) else nan


def split_unit(cell: str) -> tuple[str, str]:
    """A number and the text after it, as in `-5.1 A`. Any other cell is left whole."""
    match = _WITH_UNIT.fullmatch(cell.strip())
    return (match[1], match[2]) if match else (cell, "")


def is_number(cell: str) -> bool:
    return isfinite(number(cell, POINT)) or isfinite(number(cell, COMMA))


def numbers(cells: Sequence[str], mark: str) -> Floats:
    """The same as `number` of each, but fast where they are plain."""
    if mark == POINT or POINT not in (text := "\n".join(cells)):
        plain = cells if mark == POINT else text.replace(COMMA, POINT).split("\n")
        for attempt in (plain, (cell or "nan" for cell in plain)):
            with suppress(ValueError):
                values = np.fromiter(map(float, attempt), float, len(cells))
                values[np.isinf(values)] = nan
                return values
    return np.array([number(cell, mark) for cell in cells])


def marks_shown(cells: Iterable[str]) -> tuple[Counter[str], str]:
    """(how many cells can be read with only one decimal mark, by that mark; one that differs by mark, as 1,234)."""
    counts, doubtful = Counter[str](), ""
    for cell, _ in map(split_unit, cells):
        if POINT in cell or COMMA in cell:
            possible = [mark for mark in (POINT, COMMA) if isfinite(number(cell, mark))]
            if len(possible) == 1:
                counts[possible[0]] += 1
            elif possible:
                doubtful = doubtful or cell.strip()
    return counts, doubtful
