"""Rows of results, as text for the screen and as CSV."""

import csv
import re
from collections.abc import Iterable, Sequence
from math import isfinite, nan
from typing import TextIO

from bmsd.io.files.text import printable

Row = dict[str, str | float]

FIRST, LAST = ("file", "test"), "note"
WIDEST_LABEL = 40


def write_csv(rows: Sequence[Row], file: TextIO) -> None:
    names = [*dict.fromkeys(name for row in rows for name in row if name != LAST), LAST]
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(map(_cell, names))
    writer.writerows([_cell(row.get(name, nan)) for name in names] for row in rows)


def _cell(value: str | float) -> str:
    if not isinstance(value, str):
        return f"{value:.10g}" if isinstance(value, int) else f"{value:.6g}" if isfinite(value) else ""
    # A spreadsheet would run it as a formula, also after a semicolon where that parts the columns.
    number = re.fullmatch(r"[-+]?\d*\.?\d+(?:[eE][-+]?\d+)?", value)
    return value if number else re.sub(r"""(^|;)(?=[ "]*[-=+@])""", r"\1'", printable(value))


def number(value: str | float, digits: int = 3, scale: float = 1.0) -> str:
    """Significant digits, with no exponent."""
    if isinstance(value, str) or not isfinite(value):
        return "-"
    exponent = int(f"{value * scale:.{digits - 1}e}".partition("e")[2])
    return f"{value * scale:.{min(max(digits - 1 - exponent, 0), 6)}f}"


def screen(rows: Iterable[tuple[dict[str, str], str]]) -> str:
    """Each row is its cells by heading, and a note. Notes are numbered under the table, since they repeat."""
    notes: dict[str, int] = {}
    table = [(cells, str(notes.setdefault(note, len(notes) + 1)) if note else "") for cells, note in rows]
    names = list(dict.fromkeys(name for cells, _ in table for name in cells))
    lines = [[*names, "note" if notes else ""]] + [[*(cells.get(n, "-") for n in names), mark] for cells, mark in table]
    lines = [[printable(cell) for cell in line] for line in lines]
    widths = [min(max(map(len, column)), WIDEST_LABEL) for column in zip(*lines, strict=True)]
    text = ["  ".join([line[0].ljust(widths[0]), *map(str.rjust, line[1:], widths[1:])]).rstrip() for line in lines]
    return "\n".join(text + [""] * bool(notes) + [f"{n}: {printable(note)}" for note, n in notes.items()])
