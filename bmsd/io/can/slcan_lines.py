"""Reads an SLCAN adapter's lines in blocks. python-can reads a byte at a time, and falls behind a car's bus."""

import re
import time
from collections import deque
from collections.abc import Collection
from typing import Any

from can.exceptions import error_check

LONGEST_LINE, LONGEST_BLOCK = 256, 4096
GATHER_S = 0.005  # waking costs more than the frames do
_ENDS = re.compile(rb"[\r\a]")
_FRAME = re.compile(rb"t([0-7][0-9A-F]{2})|T([01][0-9A-F]{7})")


class SlcanLines:
    """Stands in for `slcanBus._read`. Given ids, it drops the frames of all others before they are parsed."""

    def __init__(self, port: Any, ids: Collection[int]) -> None:
        self._port, self._ids = port, frozenset(ids)
        self._lines: deque[bytes] = deque()
        self._begun = b""

    def __call__(self, timeout_s: float | None) -> str | None:
        """The next line, or None if one block held none. Raises ValueError for a line that is not text."""
        if not self._lines:
            *lines, begun = _ENDS.split(self._begun + self._block(timeout_s))
            self._begun = begun[:LONGEST_LINE]
            self._lines.extend(filter(self._wanted, lines))
        return self._lines.popleft().decode() if self._lines else None

    def _block(self, timeout_s: float | None) -> bytes:
        port = self._port
        with error_check("Could not read from serial device"):
            if timeout_s:
                time.sleep(min(GATHER_S, timeout_s))
            if port.timeout != timeout_s:
                port.timeout = timeout_s
            block = bytes(port.read(port.in_waiting or 1))
            if len(block) == 1:  # on a socket:// port, `in_waiting` is 1 however much has come
                while len(block) < LONGEST_BLOCK and (waiting := port.in_waiting):
                    block += port.read(waiting)
            return block

    def _wanted(self, line: bytes) -> bool:
        frame = _FRAME.match(line) if self._ids else None
        return int(frame[1] or frame[2], 16) in self._ids if frame else bool(line)
