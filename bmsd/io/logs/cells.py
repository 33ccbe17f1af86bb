"""Cuts a table's text into cells."""

import csv
import re
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from bmsd.estimation.numeric import Floats
from bmsd.io.logs.source import Source

DELIMITERS, SPACES = ",;\t|", " "
MAX_TITLE_LINES, MAX_HEAD_CHARACTERS = 200, 256 * 1024
FEWEST_RAGGED_ROWS = 5
_QUOTED = re.compile(r'(?<![^,;\t|\n])"(?>(?:[^"\n]++|"")*)(?>(?:\n(?>(?:[^"\n]++|"")*)){0,5})"(?=[,;\t|\n])')
_ROW = re.compile(r"\n[^,;\t|\n]*+(?:[,;\t|][-+ ]*+\d[\d.]*+){2}")

Batch = list[Sequence[str]]
"""Some columns of some rows."""


class Shape(NamedTuple):
    delimiter: str
    names: list[str]
    first_row: int
    """The number of lines above the data."""
    is_ragged: bool = False
    """Whether a row ends at its last cell that is not empty."""

    @property
    def least_cells(self) -> int:
        """A row need not copy a header's trailing delimiter."""
        if self.is_ragged:
            return 2
        return max((n for n, name in enumerate(self.names, 1) if name), default=len(self.names))


def split(line: str, delimiter: str) -> list[str]:
    if delimiter == SPACES:
        return [cell.strip('"') for cell in re.findall(r'"[^"]*"|\S+', line.lstrip("#% "))]
    if '"' not in line:
        return line.split(delimiter)
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:  # a cell past the module's limit
        return [line]


def is_ragged(lines: list[str], shape: Shape) -> bool:
    """Rows that were cut short by damage are few, and have no empty cells to show that they hold only some sensors."""
    delimiter, least = shape.delimiter, shape.least_cells
    short = [line.strip(delimiter) for line in lines[shape.first_row :] if line.count(delimiter) + 1 < least]
    return delimiter != SPACES and sum(2 * delimiter in line for line in short) >= FEWEST_RAGGED_ROWS


def head_lines(source: Source) -> list[str]:
    """Enough for a title block, a header, its units and a few rows."""
    text = ""
    for block in _blocks(source.again()):
        text += block
        if len(text) > MAX_HEAD_CHARACTERS or text.count("\n") > MAX_TITLE_LINES + 20:
            break
    return text.split("\n")[:-1][: MAX_TITLE_LINES + 20]


def data_blocks(source: Source, shape: Shape) -> Iterator[str]:
    """The text under the header."""
    above = shape.first_row
    source.is_cut = partial(is_cut, shape)
    for block in _blocks(source):
        if above:
            *dropped, block = block.split("\n", above)
            above -= len(dropped)
        if block.strip():
            yield block


def columns_of(source: Source, shape: Shape, block: str, places: Sequence[int]) -> Batch:
    """A row of another width than the header's is counted as skipped."""
    delimiter, width, least = shape.delimiter, len(shape.names), shape.least_cells
    if '"' not in block and delimiter != SPACES:
        # One split for the whole block is several times faster than one a row.
        cells, count = block.replace("\n", f"{delimiter}\n{delimiter}").split(delimiter), block.count("\n")
        if len(cells) == count * (width + 1) + 1 and cells[width :: width + 1].count("\n") == count:
            return [cells[place : -1 : width + 1] for place in places]
    rows = []
    for line in block.split("\n"):
        cells = split(line, delimiter)
        if len(cells) >= least and not "".join(cells[width:]).strip():
            rows.append(cells + [""] * (width - len(cells)))
        else:
            source.skipped += bool("".join(cells).strip())
    return [[row[place] for row in rows] for place in places]


def plain_numbers(shape: Shape, block: str) -> Floats | None:
    """All the columns, if the block is nothing but full rows of finite numbers. Faster again, as it makes no text."""
    try:
        rows = np.loadtxt(block.split("\n"), delimiter=shape.delimiter, comments=None, ndmin=2)
    except ValueError:
        return None
    return rows.T if rows.shape[1] == len(shape.names) and np.isfinite(rows).all() else None


def numbers_with_holes(shape: Shape, block: str) -> Floats | None:
    """As `plain_numbers`, with NaN for an empty cell. That pays where there are very many columns."""
    mark = shape.delimiter
    if mark == SPACES:
        return None
    for _ in range(2):  # neighbours share a delimiter
        block = block.replace(2 * mark, f"{mark}nan{mark}")
    try:
        rows = np.loadtxt(
            block.replace(f"{mark}\n", f"{mark}nan\n").split("\n"), delimiter=mark, comments=None, ndmin=2
        )
    except ValueError:
        return None
    return rows.T if rows.shape[1] == len(shape.names) and not np.isinf(rows).any() else None


def _blocks(source: Source) -> Iterator[str]:
    """With one line to a row, even where a quoted cell has line breaks."""
    for block in source.blocks():
        if '"' in block and any(line.count('"') % 2 for line in block.split("\n")):
            block = _QUOTED.sub(_on_one_line, block)
        yield block


def _on_one_line(quoted: re.Match[str]) -> str:
    """Unless it holds rows, as between two stray quotes."""
    return quoted[0] if _ROW.search(quoted[0]) else quoted[0].replace("\n", " ")


def is_cut(shape: Shape, before: list[str], last: str) -> bool:
    """Many whole files lack the last line ending, so the row must show the loss."""
    cells = split(last, shape.delimiter)
    rows = [row for row in (split(x, shape.delimiter) for x in before[-20:]) if len(row) >= len(cells) > 0]
    if len(cells) < shape.least_cells:
        return bool("".join(cells).strip())
    cell, above = cells[-1].strip(), [row[len(cells) - 1].strip() for row in rows]
    if cell[-1:].isdigit() and sum(bool(re.fullmatch(r"[-+\d.,]+\s?[^\d\s.,]+", x)) for x in above[-3:]) == 3:
        return True  # it has lost its unit
    if not (above := [x for x in above if re.fullmatch(r"[-+\d.,eE]*", x)]):
        return False
    decimals = {_decimals(x) for x in above}
    if len(above) >= 3 and len(decimals) == 1 and _decimals(cell) < min(decimals):
        return True
    return not _decimals(cell) and above[-1].startswith(cell) and len(cell) < min(map(len, above))


def _decimals(cell: str) -> int:
    return len(cell.replace(",", ".").partition(".")[2])
