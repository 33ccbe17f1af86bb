"""Splits the stream into discharge pulses, charges and rests, each with its features (Pyne 2019, Table 3.1).

Real driving has no clean pulses. Here an event is a run of blocks of one kind, so that a touch of the brakes stays
inside its pulse, and a long discharge is cut into pulses of PULSE_CHARGE.
"""

from dataclasses import dataclass, field
from math import nan
from operator import sub
from typing import NamedTuple

from bmsd.estimation.constants import REST_RATE
from bmsd.estimation.inputs.blocks import Block
from bmsd.estimation.stored import Stored, keys

PULSE_CHARGE = 0.015  # in nominal capacities, like every `charge`


@dataclass(slots=True)
class Observation:
    """One block, and what the voltage alone says of it."""

    block: Block
    offset_rate: float
    """Used only to recognise a rest. A learned offset may be the echo of a wrong capacity, so counts are raw."""
    recent_rate: float
    """The mean current of the last minutes."""
    ocv_soc: float
    r0_v_per_c: float
    resistance_ratio: float
    soc: float
    sigma: float
    resting: bool = field(init=False)

    def __post_init__(self) -> None:
        c_rate, spread_rate = self.block.c_rate, self.block.spread_rate
        self.resting = abs(c_rate) + spread_rate < REST_RATE or abs(c_rate - self.offset_rate) + spread_rate < REST_RATE


class Means(NamedTuple):
    """An event's mean values: its centroid."""

    charge: float
    cell_v: float
    temperature_c: float
    c_rate: float
    transfer: float
    spread_rate: float
    recent_rate: float
    r0_v_per_c: float
    resistance_ratio: float


class Event(NamedTuple):
    kind: str
    seconds: float
    delta_temperature_c: float
    delta_v: float
    delta_c: float
    throughput_wh_per_ah: float
    delta_soc_counted: float
    delta_soc_ocv: float
    means: Means


class EventSplitter(Stored):
    STORED = keys(kind="_kind", seconds="_seconds", energy="_energy", sums="_sums", before="_before", last="_last")

    def __init__(self) -> None:
        self._last = (nan, nan, nan, nan)
        self._begin("")

    def _begin(self, kind: str) -> None:
        self._kind, self._before = kind, self._last
        self._seconds = self._energy = 0.0
        self._sums = [0.0] * len(Means._fields)

    def add(self, seen: Observation, charge: float) -> Event | None:
        """Returns the event that ended before this block. `charge` is the count in the middle of the block."""
        block = seen.block
        c_rate, seconds = block.c_rate, block.seconds
        kind = "rest" if seen.resting else "charge" if c_rate > 0.0 else "discharge"
        now = (block.temperature_c, block.cell_v, c_rate, seen.ocv_soc)
        if self._last[1] != self._last[1]:
            self._last = now
        ended = None
        if kind != self._kind or (kind == "discharge" and -self._sums[_C_RATE] >= 3600.0 * PULSE_CHARGE):
            ended = self._event()
            self._begin(kind)
        sums = self._sums  # in the order of Means
        sums[0] += charge * seconds
        sums[1] += block.cell_v * seconds
        sums[2] += block.temperature_c * seconds
        sums[3] += c_rate * seconds
        sums[4] += block.transfer * seconds
        sums[5] += block.spread_rate * seconds
        sums[6] += seen.recent_rate * seconds
        sums[7] += seen.r0_v_per_c * seconds
        sums[8] += seen.resistance_ratio * seconds
        self._seconds += seconds
        self._energy += abs(c_rate) * block.cell_v * seconds / 3600.0
        self._last = now
        return ended

    def cut(self) -> Event | None:
        """Ends the present event, as at a gap."""
        ended, self._last = self._event(), (nan, nan, nan, nan)
        self._begin("")
        return ended

    def _event(self) -> Event | None:
        if not self._seconds:
            return None
        warmer_c, rise_v, delta_c, ocv_soc = map(sub, self._last, self._before)
        means, counted = Means(*[total / self._seconds for total in self._sums]), self._sums[_C_RATE] / 3600.0
        return Event(self._kind, self._seconds, warmer_c, rise_v, delta_c, self._energy, counted, ocv_soc, means)


_C_RATE = Means._fields.index("c_rate")
