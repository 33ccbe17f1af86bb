"""Files that hold tables of typed cells. They are read as tab-separated text, so that one reader serves all."""

import re
from collections.abc import Callable, Iterable, Iterator
from datetime import datetime, time, timedelta
from importlib.util import find_spec
from itertools import islice
from pathlib import Path

from bmsd.errors import InputError
from bmsd.io.config.log import LogSettings
from bmsd.io.logs.cells import head_lines
from bmsd.io.logs.source import MAX_LINE_CHARACTERS, Source

BLOCK_ROWS, MAX_SHEETS = 256, 256


class Sheets(Source):
    def __init__(self, path: Path, titles: list[str]) -> None:
        super().__init__(path)
        if len(titles) > MAX_SHEETS:
            raise InputError(f"{path}: has more than {MAX_SHEETS} sheets. Save the one that you need by itself.")
        self.titles = titles
        self._chosen = titles[:1]

    def rows(self, title: str) -> Iterator[Iterable[object]]:
        raise NotImplementedError

    def choose(self, wanted: Callable[[list[str]], object], settings: LogSettings) -> None:
        """Settles on the sheet that is named, or whose first lines are `wanted`; failing that, on the first."""
        listing = f"{', '.join(self.titles)!r:.200}"
        if settings.sheet:
            if not (found := [title for title in self.titles if title.casefold() == settings.sheet.casefold()]):
                raise InputError(f"{self.path}: has no sheet {settings.sheet!r}, only {listing}. Name one of those.")
        else:
            found = [title for title in self.titles if wanted(self._head(title))]
            # Arbin sums up each cycle under the same names, and carries a long test on in Channel_1-008_1.
            found = [title for title in found if not title.startswith("Statistic")] or found
        parts = [x for x in self.titles if found and re.fullmatch(rf"(?=Channel_\d+-){re.escape(found[0])}_\d+", x)]
        if len(others := [title for title in found if title not in parts]) > 1:
            raise InputError(
                f"{self.path}: has measurements in several sheets: {', '.join(others)!r:.200}. "
                f"Choose with {settings.setting('sheet', 'NAME')}."
            )
        self._chosen = found[:1] + parts or self.titles[:1]

    def blocks(self) -> Iterator[str]:
        for number, title in enumerate(self._chosen):
            lines = islice(self._lines(title), bool(number), None)  # a sequel repeats the header
            while block := "".join(islice(lines, BLOCK_ROWS)):
                yield block

    def _head(self, title: str) -> list[str]:
        self._chosen = [title]
        return head_lines(self)

    def _lines(self, title: str) -> Iterator[str]:
        width = 0
        for row in self.rows(title):
            cells = list(map(_text, row))
            width = max(width, len(cells))  # empty cells at the end of a row are not stored
            if len(line := "\t".join(cells) + "\t" * (width - len(cells))) > MAX_LINE_CHARACTERS:
                raise InputError(f"{self.path}: has a row of over {MAX_LINE_CHARACTERS} characters. Remove columns.")
            yield line + "\n"


def need_package(path: Path, kind: str, package: str, extra: str = "files") -> None:
    if not find_spec(package):
        raise InputError(
            f"{path}: is {kind}, which needs {package}. "
            f'Install the {extra} extra: pip install ".[{extra}]" in a checkout.'
        )


def _text(value: object) -> str:
    if isinstance(value, int | float):
        return str(value)
    if isinstance(value, datetime | time):
        return value.isoformat()
    if isinstance(value, timedelta):
        return f"{value.days}d {(datetime.min + value % timedelta(1)).time()}"
    return "" if value is None else " ".join(str(value).replace('"', "'").split())
