"""What tells a pack from others that send their current and voltage in the same frames."""

from collections.abc import Iterable, Set
from dataclasses import dataclass
from enum import Enum
from statistics import median_low

from bmsd.io.can.ids import Frame
from bmsd.io.vehicle.layout import Source, all_hold


class Verdict(Enum):
    RULED_OUT = "ruled out"
    OPEN = "open"
    OTHER_SIZE = "other size"
    """It may read the frames rightly, but its default battery is not this pack."""
    SHOWN = "shown"


@dataclass(frozen=True)
class Marks:
    """The first of these that is heard decides."""

    signal: tuple[int, Source] | None
    """With its message's id. It shows the pack if it is in range, and else rules it out."""
    ids: frozenset[int]
    """Any of them shows the pack."""
    never_ids: frozenset[int]
    """Any of them rules it out."""
    size_only: bool = False
    """The signal only tells, when out of range, that the pack is of another size."""

    @property
    def can_be_shown(self) -> bool:
        return bool(self.ids or (self.signal and not self.size_only))

    @property
    def read_ids(self) -> frozenset[int]:
        """Those whose data it needs."""
        return frozenset(self.signal[:1] if self.signal else ())

    def judge(self, heard_ids: Set[int], frames: Iterable[Frame]) -> Verdict:
        otherwise = Verdict.OPEN
        if self.signal and (values := _values(*self.signal, frames)):
            in_range = self.signal[1].low <= median_low(values) <= self.signal[1].high
            if not self.size_only:
                return Verdict.SHOWN if in_range else Verdict.RULED_OUT
            otherwise = Verdict.OPEN if in_range else Verdict.OTHER_SIZE
        if self.ids & heard_ids:
            return Verdict.SHOWN
        return Verdict.RULED_OUT if self.never_ids & heard_ids else otherwise


def _values(wanted_id: int, source: Source, frames: Iterable[Frame]) -> list[float]:
    end = source.end
    payloads = (data for _, can_id, data in frames if can_id == wanted_id and len(data) >= end)
    raws = ((source.field.read(data), data) for data in payloads if all_hold(source.page, data))
    return [source.value(raw) for raw, data in raws if source.is_available(raw, data)]
