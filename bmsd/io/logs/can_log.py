"""A log of CAN frames, in any format."""

import re
from collections import Counter
from collections.abc import Callable, Container, Iterable, Iterator
from itertools import islice
from pathlib import Path

from bmsd.errors import InputError
from bmsd.io.can.ids import Frame
from bmsd.io.config.log import LogSettings
from bmsd.io.logs.source import Log, Source

SURVEYED_FRAMES = 100_000
MOST_IDS_HELD = 2048
MOST_CHANNELS, LOOK_AHEAD, STRAY_FRAMES = 32, 2000, 10
FRAMES_THAT_SHOW_THE_FORM = 8
LATEST_S = 1e10
"""The year 2286. A later stamp is a garbled one, and would leave too few digits for the steps after it."""

Received = tuple[float, int, bytes, str]
"""A Frame and its channel, as the file names it."""
Reader = Callable[[Source, Container[int]], Iterator[Received]]
LineParser = Callable[[str, Container[int]], Received | None]
"""None for a line that holds no wanted data frame. Raises ValueError or IndexError for an unreadable one."""


class CanLog(Log):
    def __init__(self, path: Path, reader: Reader, settings: LogSettings, assumed: Iterable[str] = ()) -> None:
        source = Source(path)
        source.is_cut = _is_cut
        super().__init__(source)
        self._reader, self._settings, self._assumed = reader, settings, list(assumed)

    def frames(self, wanted: frozenset[int], also: frozenset[int] = frozenset()) -> Iterator[Frame]:
        """The data frames that have one of these ids, in the file's order. They are all of one channel.

        Those with an id in `also` come with them, but have no say in which channel that is.
        """
        source, live = self._start(), self._settings.live_channel
        chosen = self._settings.channel
        if not chosen and live and self._carries(live, wanted):
            chosen = live
        channel, taken, others = chosen or None, 0, Counter[str]()
        for time_s, can_id, data, name in self._reader(source, wanted | also):
            if can_id not in wanted:  # a gateway may mirror these, so they do not tell the battery's channel
                if name == channel or channel is None:
                    yield time_s, can_id, data
            elif name == channel or channel is None:
                channel = name
                taken += 1
                yield time_s, can_id, data
            elif name in others or len(others) < MOST_CHANNELS:
                others[name] += 1
                if not chosen and others[name] > STRAY_FRAMES:
                    break
        if others:
            self._account_for(others, channel or "", taken, bool(chosen))

    def ids_held(self) -> list[int]:
        """The ids among the first frames, in order. For telling a user what a log is of."""
        frames = islice(self._reader(self._source.again(), range(1 << 32)), SURVEYED_FRAMES)
        return sorted({can_id for _, can_id, _, name in frames if self._settings.channel in ("", name)})[:MOST_IDS_HELD]

    def _carries(self, channel: str, wanted: frozenset[int]) -> bool:
        return any(frame[3] == channel for frame in islice(self._reader(self._source.again(), wanted), LOOK_AHEAD))

    def _account_for(self, others: Counter[str], channel: str, taken: int, chosen: bool) -> None:
        """For the other channels that carry wanted ids."""
        names, choose = f"{', '.join(sorted(others)):.100}", f"Choose with {self._settings.setting('channel', 'NAME')}."
        if not taken:
            raise InputError(f"{self.path}: has the battery's ids on channel {names}, not on {channel}. {choose}")
        if not chosen and (max(others.values()) > STRAY_FRAMES or STRAY_FRAMES * others.total() > taken):
            raise InputError(
                f"{self.path}: has the battery's ids on several channels: {channel:.40}, {names}. {choose}"
            )
        if not chosen:  # so few are garbled lines, not a bus
            self._source.skipped += others.total()
        elif not self._settings.channel:
            self._source.warnings.append(f"{self.path}: {channel} was read, as in bus.channel, not {names}. {choose}")


def parse_lines(source: Source, lines: Iterable[str], parse: LineParser, wanted: Container[int]) -> Iterator[Received]:
    for line in lines:
        try:
            frame = parse(line, wanted)
        except (ValueError, IndexError, OverflowError):
            source.skipped += bool(line.strip())
            continue
        if frame is None:
            continue
        if abs(frame[0]) < LATEST_S:  # float() also takes "nan" and "inf"
            yield frame
        else:
            source.skipped += 1


def exactly(length: int, data: bytes) -> bytes:
    if len(data) != length:
        raise ValueError("the data is not of the stated length")
    return data


def _is_cut(before: list[str], last: str) -> bool:
    """Whether it starts like a frame, but is short and ends as no line before it does."""

    def ending(line: str) -> tuple[int, int]:
        fields = re.split(r"[\s,;#]+", line.strip())
        return len(fields), len(fields[-1])

    frames = [line for line in before if re.match(r"\s*[\d(]", line)]
    short = len(frames) >= FRAMES_THAT_SHOW_THE_FORM and len(last) < max(map(len, frames))
    return short and bool(re.match(r"\s*[\d(]", last)) and ending(last) not in map(ending, frames)
