"""The CSV of SavvyCAN and GVRET, with or without its Dir column. Time is in microseconds."""

import re
from collections.abc import Container, Iterator
from itertools import chain, dropwhile

from bmsd.io.can.ids import EXTENDED
from bmsd.io.logs.can_log import Received, exactly, parse_lines
from bmsd.io.logs.source import Source

HEADER = re.compile(r'^[ "]*Time ?Stamp\W+ID\W+Extended\W+(?:Dir\W+)?Bus\W+LEN', re.IGNORECASE | re.MULTILINE)
AS_WRITTEN = str.maketrans(";\t", ",,", '" ')
"""Undoes what a spreadsheet does to it."""


def read(source: Source, wanted: Container[int]) -> Iterator[Received]:
    lines = chain.from_iterable(block.translate(AS_WRITTEN).split("\n") for block in source.blocks())
    return parse_lines(source, dropwhile(lambda line: not HEADER.match(line), lines), _parse, wanted)


def _parse(line: str, wanted: Container[int]) -> Received | None:
    stamp, identifier, extended, rest = line.split(",", 3)
    if identifier.upper() == "ID" or not (stamp or identifier):
        return None
    can_id = int(identifier, 16) | (EXTENDED if extended.lower() == "true" else 0)
    if can_id not in wanted:
        return None
    bus, length, *cells = rest.split(",")[rest[0].isalpha() :]
    data = bytes([int(byte, 16) for byte in cells[: int(length)]])  # short frames are padded to eight columns
    return int(stamp) / 1e6, can_id, exactly(int(length), data), bus
