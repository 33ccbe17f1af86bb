"""The tab-separated log that starts with a ParserFlags column, as most public Leaf captures do. Time is in ms."""

import re
from collections.abc import Container, Iterator
from itertools import chain, dropwhile

from bmsd.io.can.ids import EXTENDED
from bmsd.io.logs.can_log import Received, exactly, parse_lines
from bmsd.io.logs.source import Source

HEADER = re.compile(
    r'^[ "]*ParserFlags\W+Ch\W+Counter\W+T/R\W+Time\W+Flags\W+CAN.ID\W+Len\W+Data', re.IGNORECASE | re.MULTILINE
)
AS_WRITTEN = str.maketrans(",;", "\t\t", '"')
"""Undoes what a spreadsheet does to it."""
HIGHEST_STANDARD_ID = 0x7FF


def read(source: Source, wanted: Container[int]) -> Iterator[Received]:
    lines = chain.from_iterable(block.translate(AS_WRITTEN).split("\n") for block in source.blocks())
    return parse_lines(source, dropwhile(lambda line: not HEADER.match(line), lines), _parse, wanted)


def _parse(line: str, wanted: Container[int]) -> Received | None:
    _, channel, _, _, stamp, _, identifier, length, data, *_ = f"{line}\t".split("\t", 9)
    if stamp.strip().lower() == "time":
        return None
    can_id = int(identifier, 16)
    if can_id > HIGHEST_STANDARD_ID:  # every id has eight digits, so only its size tells
        can_id |= EXTENDED
    if can_id not in wanted:
        return None
    payload = bytes.fromhex("".join(data.split()).lower().removeprefix("0x"))
    return int(stamp) / 1e3, can_id, exactly(int(length), payload), channel.strip()
