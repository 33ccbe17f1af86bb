"""CRTD, of the Open Vehicle Monitoring System: `seconds [bus]R11 id bytes`."""

import re
from collections.abc import Container, Iterator

from bmsd.io.can.ids import EXTENDED
from bmsd.io.logs.can_log import Received, parse_lines
from bmsd.io.logs.source import Source

LINE = re.compile(r"^\d+(?:\.\d*)? \d*(?:[RT](?:11|29) [0-9A-Fa-f]+|C[A-Z]{2})\b", re.MULTILINE)
ID_FLAGS = {"R11": 0, "T11": 0, "R29": EXTENDED, "T29": EXTENDED}


def read(source: Source, wanted: Container[int]) -> Iterator[Received]:
    return parse_lines(source, source.lines(), _parse, wanted)


def _parse(line: str, wanted: Container[int]) -> Received | None:
    fields = line.split()
    kind = fields[1].lstrip("0123456789")
    if kind not in ID_FLAGS:
        if len(kind) == 3 and kind[0] == "C":  # a comment, an event or an error report
            return None
        raise ValueError("unknown record")
    can_id = int(fields[2], 16) | ID_FLAGS[kind]
    if can_id not in wanted:
        return None
    return float(fields[0]), can_id, bytes([int(byte, 16) for byte in fields[3:]]), fields[1][:-3] or "1"
