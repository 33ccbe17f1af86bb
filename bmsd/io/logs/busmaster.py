"""BusMaster logs: `h:m:s:fraction Rx channel id type length bytes`, under `***` lines that set the modes."""

import re
from collections.abc import Container, Iterator

from bmsd.estimation.constants import DAY_S
from bmsd.io.can.ids import EXTENDED
from bmsd.io.logs.can_log import Received, exactly, parse_lines
from bmsd.io.logs.source import Source

HEADER = re.compile(r"\A\s*\*\*\*BUSMASTER")
ID_FLAGS = {"s": 0, "s-fd": 0, "x": EXTENDED, "x-fd": EXTENDED}


def read(source: Source, wanted: Container[int]) -> Iterator[Received]:
    return parse_lines(source, source.lines(), _Parser().parse, wanted)


class _Parser:
    def __init__(self) -> None:
        self._base = 16
        self._relative = False
        self._time_s = 0.0
        self._days = 0

    def parse(self, line: str, wanted: Container[int]) -> Received | None:
        if line.startswith("***"):
            self._set_mode(line.strip("* "))
            return None
        fields = line.split()
        time_s = self._advance(fields[0])
        if fields[3].startswith("ERR") or fields[4] in ("sr", "xr", "ERR"):
            return None
        if fields[4] not in ID_FLAGS:
            raise ValueError("unknown frame type")
        can_id = int(fields[3], self._base) | ID_FLAGS[fields[4]]
        if can_id not in wanted:
            return None
        length = int(fields[5])
        data = bytes([int(byte, self._base) for byte in fields[6 : 6 + length]])
        return time_s, can_id, exactly(length, data), fields[2]

    def _set_mode(self, words: str) -> None:
        if words in ("HEX", "DEC"):
            self._base = 16 if words == "HEX" else 10
        elif words.endswith(" MODE"):
            self._relative = words == "RELATIVE MODE"

    def _advance(self, stamp: str) -> float:
        hours, minutes, seconds, fraction = stamp.split(":")
        # BusMaster writes four digits, in tenths of a millisecond. SavvyCAN's export writes milliseconds.
        time_s = int(hours) * 3600 + int(minutes) * 60 + int(seconds) + int(fraction) / 10.0 ** max(3, len(fraction))
        if self._relative:
            self._time_s += time_s
            return self._time_s
        if time_s < self._time_s - DAY_S / 2:
            self._days += 1
        elif self._days and time_s > self._time_s + DAY_S - 60:  # a frame from just before midnight, out of order
            self._days -= 1
        self._time_s = time_s
        return time_s + self._days * DAY_S
