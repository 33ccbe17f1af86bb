"""Excel workbooks (.xlsx), streamed by openpyxl."""

import warnings
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from io import BytesIO
from itertools import islice
from pathlib import Path

from bmsd.errors import InputError
from bmsd.io.files.small_file import read_small
from bmsd.io.logs.sheets import BLOCK_ROWS, Sheets, need_package
from bmsd.io.logs.source import check_ratio

MAX_BYTES, MAX_UNPACKED_BYTES = 256 << 20, 2048 << 20
MAX_HELD_BYTES = 64 << 20
"""Of all but the sheets, since openpyxl holds texts and styles in memory."""
MAX_ROWS = 1 << 20  # Excel's own


class Workbook(Sheets):
    def __init__(self, path: Path) -> None:
        too_large = f"{MAX_BYTES >> 20} MiB, the limit for a workbook. Save it as CSV."
        file = BytesIO(read_small(path, MAX_BYTES, "Check its permissions.", too_large))
        with _reading(path):
            _check_archive(path, zipfile.ZipFile(file).infolist())
            need_package(path, "a workbook", "openpyxl")
            from openpyxl import load_workbook

            self._book = load_workbook(file, read_only=True, data_only=True, keep_links=False)
            super().__init__(path, [sheet.title for sheet in self._book.worksheets])

    def rows(self, title: str) -> Iterator[Iterable[object]]:
        sheet = self._book[title]
        sheet.reset_dimensions()  # some programs state them wrongly, and rows would be lost
        rows = islice(sheet.iter_rows(values_only=True), MAX_ROWS)
        while True:
            with _reading(self.path):
                if not (some := list(islice(rows, BLOCK_ROWS))):
                    return
            yield from some


def _check_archive(path: Path, parts: list[zipfile.ZipInfo]) -> None:
    if not any(part.filename.startswith("xl/") and part.filename.endswith(".xml") for part in parts):
        raise InputError(f"{path}: is a zip archive, but no .xlsx workbook. Unpack it, or save it as .xlsx or CSV.")
    unpacked = sum(part.file_size for part in parts)
    held = sum(part.file_size for part in parts if not part.filename.startswith("xl/worksheets/"))
    check_ratio(path, unpacked, path.stat().st_size)
    if unpacked > MAX_UNPACKED_BYTES or held > MAX_HELD_BYTES:
        raise InputError(
            f"{path}: unpacks to more than the limit for a workbook: {MAX_UNPACKED_BYTES >> 20} MiB, "
            f"or {MAX_HELD_BYTES >> 20} MiB apart from its sheets. Save it as CSV."
        )


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        with warnings.catch_warnings(action="ignore"):  # they are about styles and charts
            yield
    except InputError:
        raise
    except Exception as error:  # damage comes out of zipfile, zlib, the XML parser or openpyxl as almost any type
        raise InputError(f"{path}: is a damaged workbook ({error!s:.100}). Copy or export it again.") from None
