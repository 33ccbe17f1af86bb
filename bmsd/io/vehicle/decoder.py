"""Checks one message's frames and reads the pack's quantities from them."""

from dataclasses import dataclass
from functools import lru_cache
from math import nan
from typing import NamedTuple

from bmsd.io.vehicle.layout import QUANTITIES, Message, all_hold

REMEMBERED_PAYLOADS = 256
# Another layout reads believably for seconds on end, as under a heavy load. So each frame that shows it casts doubt on
# several that follow, and all are dropped while there is more doubt than a few glitches leave.
DOUBTED_FRAMES, GLITCH_DOUBT_FRAMES = 4, 20
MOST_DOUBT_FRAMES = 3000  # half a minute of 10 ms frames, which outlasts any full acceleration
ADVISED_FRACTION = 0.05  # of the frames used; fewer are glitches, and no reason to change the profile


@dataclass
class Counts:
    """Frames. One that gives a current but marks its voltage as missing is both `used` and `not_available`."""

    used: int = 0
    short: int = 0
    crc: int = 0
    repeated: int = 0
    not_available: int = 0
    out_of_range: int = 0

    def __post_init__(self) -> None:
        self._other_layout, self._advice = 0, ""

    def add_other_layout(self, advice: str) -> None:
        self.out_of_range += 1
        self._other_layout += 1
        self._advice = advice

    @property
    def advice(self) -> str:
        """The profile's own cause and remedy, if a real share of the frames are in another layout."""
        return self._advice if self._other_layout > ADVISED_FRACTION * self.used else ""

    def faults(self) -> str:
        """Empty if there were none. "Not available" is no fault: packs send it whenever they wake."""
        kinds = {
            "too short": self.short,
            "with a wrong CRC": self.crc,
            "with a repeated counter": self.repeated,
            "with a reading out of range": self.out_of_range,
        }
        text = ", ".join(f"{count} {kind}" for kind, count in kinds.items() if count)
        return f"{text}; {self.advice}" if self.advice else text


class _Content(NamedTuple):
    readings: tuple[float, ...] | None
    counter: int | None
    not_available: bool
    out_of_range: bool
    other_layout: bool


class Decoder:
    def __init__(self, message: Message, counts: Counts) -> None:
        self._message, self._counts = message, counts
        self._shortest = message.shortest()
        self._counter: int | None = None
        self._doubt_frames = 0
        # A pack's readings move slowly beside its frame rate, so most payloads were seen a moment ago.
        self._content = lru_cache(REMEMBERED_PAYLOADS)(self._unpack)

    def decode(self, data: bytes) -> tuple[float, ...] | None:
        """Each of QUANTITIES, NaN where the frame has none; None if it has none at all."""
        counts = self._counts
        if len(data) < self._shortest:
            counts.short += 1
            return None
        content = self._content(data)
        if content is None:
            counts.crc += 1
            return None
        readings, counter, not_available, out_of_range, other_layout = content
        if counter is not None:
            if counter == self._counter:
                counts.repeated += 1
                return None
            self._counter = counter
        if (other_layout or self._doubt_frames) and self._drops(other_layout):
            return None
        if not_available:
            counts.not_available += 1
        if out_of_range:
            counts.out_of_range += 1
        if readings:
            counts.used += 1
        return readings

    def _drops(self, other_layout: bool) -> bool:
        self._doubt_frames = min(self._doubt_frames + (DOUBTED_FRAMES if other_layout else -1), MOST_DOUBT_FRAMES)
        if (check := self._message.other_layout) and (other_layout or self._doubt_frames > GLITCH_DOUBT_FRAMES):
            self._counts.add_other_layout(check.advice)
            return True
        return False

    def _unpack(self, data: bytes) -> _Content | None:
        message = self._message
        if message.crc and message.crc.of(data[: message.length]) != data[message.crc.byte]:
            return None
        sums, numbers = [0.0] * len(QUANTITIES), [0] * len(QUANTITIES)
        not_available = out_of_range = False
        for source in message.sources:
            if not all_hold(source.page, data):
                continue
            raw = source.field.read(data)
            if not source.is_available(raw, data):
                not_available = True
            elif source.low <= (value := source.value(raw)) <= source.high:
                sums[source.quantity] += value
                numbers[source.quantity] += 1
            else:
                out_of_range = True
        readings = tuple([x / n if n else nan for x, n in zip(sums, numbers, strict=True)]) if any(numbers) else None
        counter = message.counter.read(data) if message.counter else None
        other_layout = message.other_layout is not None and message.other_layout.shows_in(data)
        return _Content(readings, counter, not_available, out_of_range, other_layout)
