"""What a bus or a log was found to carry, and what a vehicle's profile reads in it."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import islice
from math import nan
from statistics import median

from bmsd.estimation.types import Sample
from bmsd.io.can.ids import Frame, id_text
from bmsd.io.logs import CanLog
from bmsd.io.logs.can_log import MOST_IDS_HELD
from bmsd.io.vehicle.profile import Profile
from bmsd.io.vehicle.sampler import Sampler
from bmsd.runtime.bus_health import BusHealth

MOST_FRAMES = 100_000
MOST_IDS_SHOWN = 8


@dataclass
class Survey:
    kept_ids: frozenset[int]
    """Of other ids it notes only that they are there."""
    ids: set[int] = field(default_factory=set)
    frames: list[Frame] = field(default_factory=list)
    health: BusHealth = field(default_factory=BusHealth)

    def add(self, frame: Frame) -> None:
        if frame[1] in self.kept_ids and len(self.frames) < MOST_FRAMES:
            self.frames.append(frame)
        if frame[1] in self.kept_ids or len(self.ids) < MOST_IDS_HELD:
            self.ids.add(frame[1])


def survey_log(log: CanLog, kept_ids: frozenset[int]) -> Survey:
    frames = list(islice(log.frames(kept_ids), MOST_FRAMES))
    return Survey(kept_ids, set(log.ids_held()) - kept_ids | {can_id for _, can_id, _ in frames}, frames)


class Reading:
    """The survey's frames, decoded as the daemon would."""

    def __init__(self, survey: Survey, profile: Profile) -> None:
        sampler, can_ids = Sampler(profile), profile.signal_ids
        frames = [frame for frame in survey.frames if frame[1] in can_ids]
        self.profile, self.frames = profile, len(frames)
        self.samples = [sample for frame in frames for sample in sampler.feed(*frame)] + list(sampler.flush())
        self.counts = sampler.counts
        self.lacking = profile.needed_ids - survey.ids
        self.current_a, self.voltage_v, self.temperature_c = typical(self.samples)
        self.verdict = profile.marks.judge(survey.ids, survey.frames)

    @property
    def valid(self) -> bool:
        return self.current_a == self.current_a and self.voltage_v == self.voltage_v

    @property
    def dropped_fraction(self) -> float:
        counts = self.counts
        return (counts.short + counts.crc + counts.repeated + counts.out_of_range) / max(self.frames, 1)


def typical(samples: list[Sample]) -> tuple[float, float, float]:
    """The median current, voltage and temperature; NaN for one that was never read."""
    known = ([sample[n] for sample in samples if sample[n] == sample[n]] for n in (1, 2, 3))
    current_a, voltage_v, temperature_c = (median(values) if values else nan for values in known)
    return current_a, voltage_v, temperature_c


def values_text(current_a: float, voltage_v: float, temperature_c: float) -> str:
    warmth = f"{temperature_c:.0f} C" if temperature_c == temperature_c else "no temperature"
    return f"{current_a + 0.0:.1f} A, {voltage_v:.1f} V, {warmth}"


def ids_text(can_ids: Iterable[int]) -> str:
    names = [id_text(can_id) for can_id in sorted(can_ids)]
    more = f" and {len(names) - MOST_IDS_SHOWN} more" if len(names) > MOST_IDS_SHOWN else ""
    return ", ".join(names[:MOST_IDS_SHOWN]) + more
