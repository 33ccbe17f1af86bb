"""Where the battery's signals lie in a frame.

cantools parses the DBC, but its decoder is not used: it unpacks every signal of a message, which is
slow, and fails on the whole message if any two signals overlap, as they do in many published files.
"""

import struct
from dataclasses import dataclass
from typing import NamedTuple

from bmsd.io.vehicle.checksums import Crc8

NEEDED = ("current", "voltage")
CELL_EXTREMES = ("cell_min", "cell_max")
QUANTITIES = (*NEEDED, "temperature", *CELL_EXTREMES)


class Field(NamedTuple):
    """A run of bits within bytes `start` to `end`."""

    start: int
    end: int
    big_endian: bool
    shift: int
    bits: int

    def read(self, data: bytes | bytearray) -> int:
        word = int.from_bytes(data[self.start : self.end], "big" if self.big_endian else "little")
        return word >> self.shift & (1 << self.bits) - 1

    def write(self, data: bytearray, raw: int) -> None:
        word = int.from_bytes(data[self.start : self.end], "big" if self.big_endian else "little")
        word ^= (self.read(data) ^ raw % (1 << self.bits)) << self.shift
        data[self.start : self.end] = word.to_bytes(self.end - self.start, "big" if self.big_endian else "little")


class Condition(NamedTuple):
    field: Field
    raws: frozenset[int]


def all_hold(conditions: tuple[Condition, ...], data: bytes | bytearray) -> bool:
    return not conditions or all(field.read(data) in raws for field, raws in conditions)


@dataclass(frozen=True)
class Source:
    """One signal that reads a quantity, in amperes (positive when charging), volts or degrees Celsius."""

    quantity: int
    """An index into QUANTITIES; past its end for a signal that only tells one pack or layout from another."""
    field: Field
    signed: bool
    is_float: bool
    scale: float
    offset: float
    low: float
    high: float
    not_available: frozenset[int]
    page: tuple[Condition, ...]
    """The multiplexer values under which the frame carries this signal."""
    valid_when: tuple[Condition, ...]
    not_available_when: tuple[Condition, ...]

    @property
    def end(self) -> int:
        """Bytes that a frame must have for it."""
        conditions = self.page + self.valid_when + self.not_available_when
        return max([self.field.end, *(field.end for field, _ in conditions)])

    def is_available(self, raw: int, data: bytes) -> bool:
        if raw in self.not_available or not all_hold(self.valid_when, data):
            return False
        return not (self.not_available_when and all_hold(self.not_available_when, data))

    def value(self, raw: int) -> float:
        bits = self.field.bits
        number: float = raw
        if self.is_float:
            number = struct.unpack(">f" if bits == 32 else ">d", raw.to_bytes(bits // 8))[0]
        elif self.signed and raw >> bits - 1:
            number = raw - (1 << bits)
        return number * self.scale + self.offset

    def raw(self, value: float) -> int:
        """The nearest reading that the field can hold."""
        bits = self.field.bits
        number = (min(max(value, self.low), self.high) - self.offset) / self.scale
        if self.is_float:
            return int.from_bytes(struct.pack(">f" if bits == 32 else ">d", number))
        lowest = -(1 << bits - 1) if self.signed else 0
        raw = min(max(round(number), lowest), lowest + (1 << bits) - 1)
        inwards = -1 if raw > lowest + (1 << bits - 1) else 1
        while raw % (1 << bits) in self.not_available:
            raw += inwards
        return raw % (1 << bits)


@dataclass(frozen=True)
class OtherLayout:
    """Tells a frame that has the message's id, but comes from other firmware, other settings or another bus."""

    source: Source
    inside: bool
    """Whether such a frame reads inside the source's range, or outside it."""
    advice: str

    def shows_in(self, data: bytes) -> bool:
        source = self.source
        return all_hold(source.page, data) and (
            (source.low <= source.value(source.field.read(data)) <= source.high) == self.inside
        )


@dataclass(frozen=True)
class Message:
    can_id: int
    length: int
    sources: tuple[Source, ...]
    counter: Field | None = None
    crc: Crc8 | None = None
    other_layout: OtherLayout | None = None

    def shortest(self) -> int:
        """Bytes that a frame must have. Some senders leave off the unused ones that a DBC declares."""
        parts = (*self.sources, self.counter, self.other_layout and self.other_layout.source)
        return max(self.length if self.crc else 0, *(part.end for part in parts if part))
