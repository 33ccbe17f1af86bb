"""Reads a short table with fixed column names, however a spreadsheet saved it."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from bmsd.errors import InputError
from bmsd.io.config.log import UNSET
from bmsd.io.logs.cells import DELIMITERS, MAX_TITLE_LINES, split
from bmsd.io.logs.notation import DoubtfulNumberError, decimal_marks
from bmsd.io.logs.numbers import number


class SmallTable(NamedTuple):
    delimiter: str
    names: list[str]
    """In lower case."""
    rows: dict[int, dict[str, str]]
    """By line number. Empty ones are left out."""

    def numbers(self, path: Path, columns: Sequence[str]) -> Iterator[tuple[int, list[float]]]:
        """By line number. A cell that a short row lacks is UNREADABLE."""
        cells = [[row.get(name, "?") for row in self.rows.values()] for name in columns]
        try:
            marks = decimal_marks(path, [list(cells)], len(columns), None, self.delimiter == ",", UNSET)
        except DoubtfulNumberError as error:
            raise InputError(f"{error.cause} Write it with no mark between thousands, or with four decimals.") from None
        for line, *row in zip(self.rows, *cells, strict=True):
            yield line, list(map(number, row, marks))


def find_table(text: str, wanted: Callable[[set[str]], bool]) -> SmallTable | None:
    """Under the first line whose names are `wanted`."""
    lines = text.split("\n")
    for above, header in enumerate(lines[: MAX_TITLE_LINES + 1]):
        for delimiter in DELIMITERS:
            if wanted(set(names := [name.strip().lower() for name in split(header, delimiter)])):
                rows = ((n, split(line, delimiter)) for n, line in enumerate(lines[above + 1 :], above + 2))
                filled = {n: dict(zip(names, cells, strict=False)) for n, cells in rows if "".join(cells).strip()}
                return SmallTable(delimiter, names, filled)
    return None
