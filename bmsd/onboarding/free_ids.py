"""Tells bmsd's own frames from those of other nodes, and finds a block of ids that nobody else uses."""

from collections.abc import Set

from crccheck.crc import Crc8SaeJ1850

from bmsd.io.can.published_layout import DEFAULT_BASE_ID, RESERVED_IDS
from bmsd.onboarding.survey import Survey

LOWEST_SUGGESTED_ID = 0x600  # lower ids would win the bus from the vehicle's own
DIAGNOSTIC_IDS = 0x6F0  # from here on they are silent until a tester calls, as BMW's does on 0x6F1


def block_at(first_id: int) -> frozenset[int]:
    return frozenset(range(first_id, first_id + RESERVED_IDS))


def free_block(used_ids: Set[int]) -> int | None:
    """The first id of the free block that is nearest to the default one, which may be that itself."""
    firsts = range(LOWEST_SUGGESTED_ID, DIAGNOSTIC_IDS, RESERVED_IDS)
    free = (first for first in firsts if used_ids.isdisjoint(block_at(first)))
    return min(free, key=lambda first: abs(first - DEFAULT_BASE_ID), default=None)


def sent_by_bmsd(survey: Survey, can_ids: Set[int]) -> set[int]:
    """Those of the ids whose every frame ends in bmsd's CRC."""
    frames = [(can_id, data) for _, can_id, data in survey.frames if can_id in can_ids]
    foreign = {can_id for can_id, data in frames if len(data) != 8 or Crc8SaeJ1850.calc(data[:7]) != data[7]}
    return {can_id for can_id, _ in frames} - foreign
