"""Turns an estimate into the frames that are published."""

from math import inf

from crccheck.crc import Crc8SaeJ1850

from bmsd.estimation.types import Estimate
from bmsd.io.can.ids import Outgoing
from bmsd.io.can.published_layout import COUNTER, CRC, FRAMES, STATUS, STATUS_CODES, Field

SATURATING = frozenset(("rul_cycles", "rul_low_cycles", "rul_high_cycles", "rul_days"))
"""A life too long to send is still a long life, so their highest value means that much or more."""


def encode(estimate: Estimate, base_id: int, counter: int) -> list[Outgoing]:
    """(id, data) of every frame."""
    ending = [(COUNTER, counter & COUNTER.all_ones), (STATUS, STATUS_CODES[estimate.status])]
    return [
        (can_id, _pack([(field, _raw(field, getattr(estimate, field.name))) for field in fields] + ending))
        for can_id, fields in enumerate(FRAMES.values(), base_id)
    ]


def _raw(field: Field, value: float) -> int:
    """A value out of range is not available, like NaN: the nearest limit would pass for a reading."""
    steps = (value - field.offset) / field.scale
    if field.name in SATURATING and field.all_ones - 1 < steps < inf:
        return field.all_ones - 1
    return round(steps) if -0.5 <= steps < field.all_ones - 0.5 else field.all_ones


def _pack(values: list[tuple[Field, int]]) -> bytes:
    bits = (1 << CRC.start) - 1
    for field, raw in values:
        bits = bits & ~(field.all_ones << field.start) | raw << field.start
    body = bits.to_bytes(CRC.start // 8, "little")
    return body + bytes([Crc8SaeJ1850.calc(body)])
