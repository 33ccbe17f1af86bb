"""Where a pack puts each cell's voltage, its temperatures and its own figures: in broadcasts, and in ISO-TP replies.

These are long rows of like values, and replies are longer than a frame, so a profile places them without a DBC.
"""

from dataclasses import dataclass
from typing import NamedTuple

from bmsd.io.vehicle.layout import Field, Source

REPORTED = ("cells", "temperatures", "soc", "soh", "cell_min", "cell_max")
READ_SERVICES = (0x21, 0x22)
POSITIVE_REPLY = 0x40  # added to the service


class Pages(NamedTuple):
    field: Field
    lowest: int
    highest: int
    step: int
    """How many cells or sensors each page moves on by."""


class Run(NamedTuple):
    """Values for cells or sensors that follow each other. Each source's `quantity` is an index into REPORTED."""

    sources: tuple[Source, ...]
    first: int
    """The index, from 0, of the first value on the lowest page."""
    pages: Pages | None
    end: int
    """Bytes that a frame or reply must have for it."""


class Broadcast(NamedTuple):
    can_id: int
    runs: tuple[Run, ...]
    sum_byte: int | None
    """It holds the low byte of the sum of the id, the length and the bytes before it."""


class Read(NamedTuple):
    request: bytes
    """The service and its argument."""
    lengths: frozenset[int]
    """Of a whole reply. If empty, any that holds the runs."""
    runs: tuple[Run, ...]

    @property
    def reply_start(self) -> bytes:
        return bytes([self.request[0] + POSITIVE_REPLY]) + self.request[1:]


@dataclass(frozen=True)
class IsoTp:
    request_id: int
    reply_id: int
    request_address: bytes
    """The first byte of each frame with extended addressing, and else empty."""
    reply_address: bytes
    flow_control: bytes
    reads: tuple[Read, ...]

    @property
    def requests(self) -> tuple[bytes, ...]:
        return tuple(dict.fromkeys(read.request for read in self.reads))
