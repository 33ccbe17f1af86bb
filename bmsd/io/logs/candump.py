"""can-utils' candump: the log form (-l, -L) and the console form with time stamps (-ta, -tz, -tA)."""

import re
from collections.abc import Container, Iterator
from datetime import UTC, datetime
from itertools import chain, pairwise

from bmsd.errors import InputError
from bmsd.io.can.ids import EXTENDED
from bmsd.io.logs.can_log import Received, exactly, parse_lines
from bmsd.io.logs.source import Source

LOG_LINE = re.compile(r"^ *\(\d+\.\d+\) +\S+ +[0-9A-Fa-f]+#", re.MULTILINE)
CONSOLE_LINE = re.compile(
    r"^(?: *+\(([\d.: -]++)\))? ++(\S++) ++(?:[RT]X \S \S +)?([0-9A-Fa-f]+) +\[(\d+)\](.*)", re.MULTILINE
)
ERROR_FLAG = 1 << 29


def read_log(source: Source, wanted: Container[int]) -> Iterator[Received]:
    if isinstance(wanted, frozenset):
        return _read_few(source, wanted)
    return parse_lines(source, source.lines(), _parse_log, wanted)


def _read_few(source: Source, wanted: frozenset[int]) -> Iterator[Received]:
    """Most of a bus is not the battery. The regex engine steps over those lines, and takes the plain others apart."""
    can_ids = {f"{x ^ EXTENDED:08X}" if x & EXTENDED else f"{x:03X}": x for x in wanted}
    ids = "|".join(can_ids) or "(?!)"
    unwanted = rf"\([0-9.]++\) [!-~]++ (?!(?:{ids})#)[0-9A-F]{{3}}(?:[0-9A-F]{{5}})?#[0-9A-F]*+[ RT]*+\n"
    plain = rf"\(([0-9]{{1,10}}+\.[0-9]++)\) ([\w.-]++) ({ids})#([0-9A-F]*+)(?: [RT])?\n"
    find = re.compile(rf"(?>(?:{unwanted})*)(?:{plain}|(.*+)\n?)").findall
    for stamp, channel, identifier, data, other in chain.from_iterable(map(find, source.blocks())):
        if len(data) % 2:
            source.skipped += 1
        elif stamp:
            yield float(stamp), can_ids[identifier], bytes.fromhex(data), channel
        elif other:
            yield from parse_lines(source, [other], _parse_log, wanted)


def read_console(source: Source, wanted: Container[int]) -> Iterator[Received]:
    return parse_lines(source, source.lines(), _parse_console, wanted)


def check_console_times(source: Source, head: str) -> None:
    stamps = [match[1] for match in CONSOLE_LINE.finditer(head)]
    if not any(stamps):
        raise InputError(f"{source.path}: this candump output has no time stamps. Record with `candump -l`.")
    small = [stamp for stamp in stamps if stamp and stamp.startswith("000.")]
    if sum(later < earlier for earlier, later in pairwise(small)) > 2 + len(stamps) / 5:
        raise InputError(f"{source.path}: the time stamps are differences (-td). Record with `candump -l`.")


def _parse_log(line: str, wanted: Container[int]) -> Received | None:
    fields = line.split()
    identifier, data = fields[2].split("#", 1)
    can_id = _can_id(identifier)
    if can_id not in wanted or data[:1] in ("R", "r"):
        return None
    if data[:1] == "#":  # CAN FD: a digit of flags comes first
        data = data[2:]
    if line.count("(") != 1 or fields[0][0] != "(" or fields[0][-1] != ")":
        raise ValueError("no time stamp")
    # "_" gives a raw DLC above 8
    return float(fields[0][1:-1]), can_id, bytes.fromhex(data.partition("_")[0]), fields[1]


def _parse_console(line: str, wanted: Container[int]) -> Received | None:
    match = CONSOLE_LINE.match(line)
    if not (match and match[1]):
        raise ValueError("not a frame")
    stamp, channel, identifier, length, rest = match.groups()
    can_id = _can_id(identifier)
    if can_id not in wanted or "remote request" in rest:
        return None
    time_s = datetime.fromisoformat(stamp).replace(tzinfo=UTC).timestamp() if ":" in stamp else float(stamp)
    return time_s, can_id, exactly(int(length), bytes.fromhex("".join(rest.split()[: int(length)]))), channel


def _can_id(text: str) -> int:
    """-1 for an error frame. Only its number of digits marks an id as extended."""
    number = int(text, 16)
    if len(text) <= 3:
        return number
    return -1 if number & ERROR_FLAG else number | EXTENDED
