"""Tells a log's format from its first lines. The file's name plays no part."""

import re
import stat
from pathlib import Path

from bmsd.errors import InputError
from bmsd.io.config.log import UNSET, LogSettings
from bmsd.io.logs import busmaster, candump, crtd, gvret, parser_flags
from bmsd.io.logs.can_log import CanLog, Reader
from bmsd.io.logs.cells import DELIMITERS, SPACES, head_lines, split
from bmsd.io.logs.header import find_header, find_long_header
from bmsd.io.logs.numbers import is_number, split_unit
from bmsd.io.logs.sheets import Sheets
from bmsd.io.logs.source import NotALogError, Source
from bmsd.io.logs.spectrum_header import holds_spectrum
from bmsd.io.logs.table import TableLog

HEAD_CHARACTERS, MOST_CELLS = 16 * 1024, 200
FRAMES_HEADER = re.compile(r"(?=.*\b(?:can.?)?id\b)(?=.*\b(?:dlc|len|length)\b)(?=.*\b(?:data|[db]\d|byte))", re.I)
FORMATS = (
    "Give a candump, CRTD, SavvyCAN CSV, ParserFlags, BusMaster, ASC, BLF, TRC, MF4 or python-can CSV log, "
    "or a table of time, current and voltage as text, .xlsx or .mat."
)
OWN_READERS: list[tuple[re.Pattern[str], Reader]] = [
    (parser_flags.HEADER, parser_flags.read),
    (busmaster.HEADER, busmaster.read),
    (candump.LOG_LINE, candump.read_log),
    (crtd.LINE, crtd.read),
]
PYTHON_CAN_READERS = [
    (re.compile(r"\Atimestamp,arbitration_id,extended,"), "read_csv"),
    (re.compile(r"^base +(?:hex|dec)\b", re.MULTILINE | re.IGNORECASE), "read_asc"),
    (re.compile(r"\A;(?s:.*)(?:FILEVERSION|PCAN|\n *+\d++\) ++\d)"), "read_trc"),
]


def open_table(path: Path, settings: LogSettings = UNSET) -> TableLog:
    if not isinstance(log := open_log(path, settings), TableLog):
        raise InputError(f"{path}: is a CAN log. Turn it into a table with `bmsd replay` first.")
    return log


def open_log(path: Path, settings: LogSettings = UNSET) -> CanLog | TableLog:
    source = open_source(path)
    if isinstance(source, Sheets):
        source.choose(lambda lines: (found := find_header(lines, settings)) and not found.missing, settings)
    elif can_log := _can_log(source, settings):
        return can_log
    lines = head_lines(source)
    header = find_header(lines, settings)
    if not (header and header.is_own) and holds_spectrum(path, lines):
        raise InputError(f"{path}: is an impedance spectrum, not a time series. Give it to `bmsd grade`.")
    if not header or header.missing:
        header = find_long_header(source, lines, settings) or header
    if (not header or header.missing) and any(map(FRAMES_HEADER.match, lines)):
        raise NotALogError(
            f"{path}: holds CAN frames in no known format. Convert it to a candump log or to SavvyCAN's CSV."
        )
    if header:
        return TableLog(source, header, settings)
    if not (first_line := next(filter(str.strip, lines), "")):
        cause = "is a damaged gzip file" if source.warnings else "is empty"
        raise InputError(f"{path}: {cause}. Record or copy it again.")
    if re.search(r"[\0-\x08\x0e-\x1f]", first_line):
        raise NotALogError(f"{path}: is a binary file of an unknown kind. {FORMATS}")
    unknown = f"{path}: is in no known format; it starts {first_line!r:.80}. {FORMATS}"
    if any(map(_may_be_a_row, lines)):
        unknown += (
            " For a table with other names or none, give the name or number of each of time, current and voltage, "
            f"as in {settings.setting('time', '1')}."
        )
    raise NotALogError(unknown)


def _may_be_a_row(line: str) -> bool:
    """Of a time, a current and a voltage, the last two of which are numbers."""
    rows = (split(line, delimiter) for delimiter in DELIMITERS + SPACES)
    return any(len(row) >= 3 and sum(is_number(split_unit(cell)[0]) for cell in row[:MOST_CELLS]) >= 2 for row in rows)


def open_source(path: Path) -> Source:
    _check_is_file(path)
    start = _start(path)
    if start.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: is an old (.xls) or a locked workbook. Save it as .xlsx or CSV.")
    if start.startswith(b"PK\x03\x04"):
        from bmsd.io.logs.workbook import Workbook

        return Workbook(path)
    if re.match(rb"MATLAB \d\.\d MAT-file", start):
        from bmsd.io.logs.matlab import Matlab

        return Matlab(path)
    return Source(path)


def _start(path: Path) -> bytes:
    return next(Source(path).chunks(), b"")


def _can_log(source: Source, settings: LogSettings) -> CanLog | None:
    if not (reader := _binary_reader(source)):
        if gvret.HEADER.search(head := _head(source)):
            return gvret.open_log(source, settings)
        reader = _text_reader(source, head)
    return CanLog(source.path, reader, settings) if reader else None


def _binary_reader(source: Source) -> Reader | None:
    if (start := _start(source.path)).startswith(b"LOGG") and b"\0" in start[:8]:
        return _through_python_can("read_blf")
    if start.startswith((b"MDF     ", b"UnFinMF ")):
        from bmsd.io.logs import mf4

        mf4.check_readable(source, start)
        return mf4.read
    return None


def _text_reader(source: Source, head: str) -> Reader | None:
    for pattern, reader in OWN_READERS:
        if pattern.search(head):
            return reader
    for pattern, name in PYTHON_CAN_READERS:
        if pattern.search(head):
            return _through_python_can(name)
    if candump.CONSOLE_LINE.search(head):
        candump.check_console_times(source, head)
        return candump.read_console
    return None


def _check_is_file(path: Path) -> None:
    try:
        mode = path.stat().st_mode
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
    if stat.S_ISDIR(mode):
        raise InputError(f"{path}: is a folder. Give one log file.")
    if not stat.S_ISREG(mode):
        raise InputError(f"{path}: is a pipe or a device, which cannot be read twice. Save the log to a file first.")


def _head(source: Source) -> str:
    """Starts at the first line that is not blank."""
    head = ""
    for block in source.blocks():
        head = re.sub(r"\A\s*\n", "", head + block)
        if len(head) >= HEAD_CHARACTERS:
            return head[: head.index("\n", HEAD_CHARACTERS - 1) + 1]
    return head


def _through_python_can(name: str) -> Reader:
    from bmsd.io.logs import python_can  # costs start-up time and memory that other logs need not pay

    reader: Reader = getattr(python_can, name)
    return reader
