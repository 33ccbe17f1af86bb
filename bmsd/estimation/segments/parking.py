"""Finds the time for which the pack stood: in the samples, and in the gaps between them."""

from collections.abc import Callable
from math import exp, nan
from typing import NamedTuple

from bmsd.estimation.constants import DAY_S, LONGEST_GAP_S
from bmsd.estimation.numeric import clamp
from bmsd.estimation.segments.events import Observation
from bmsd.estimation.segments.half_cycles import PARKED_RATE, VAGUE_SIGMA
from bmsd.estimation.stored import Stored, keys

SHORTEST_S, PERIOD_S = 600.0, 3600.0
# What the SOC of the voltage may do across a gap in which the pack stood: settle, and drain slowly.
SETTLING, DRAIN_A_DAY, MOST_DRAIN = 0.04, 0.003, 0.15
COOLING_S = 3 * 3600.0
TEMPERATURE_WAIT_S = 30.0
UNSEEN = (nan, nan, nan, nan)


class ParkedPeriod(NamedTuple):
    seconds: float
    temperature_c: float
    soc: float
    """NaN for a gap in which the pack may have been used."""
    seen: bool


class Parking(Stored):
    """Each end of a gap is (the voltage's SOC, its sigma, temperature, C-rate)."""

    STORED = keys(
        rest="_rest",
        resting_s="_resting_s",
        time_s="_time_s",
        before="_before",
        after="_after",
        gap_s="_gap_s",
        waited_s="_waited_s",
        in_gap="_in_gap",
    )

    def __init__(self, found: Callable[[ParkedPeriod], None]) -> None:
        self._found = found
        self._rest = [0.0, 0.0, 0.0]  # seconds, and their products with temperature and SOC
        self._resting_s = self._gap_s = self._waited_s = 0.0
        self._time_s = nan
        self._before = self._after = UNSEEN
        self._in_gap = self._off = False
        self._off_ends: tuple[tuple[float, ...], tuple[float, ...]] | None = None

    def gap(self, seconds: float) -> None:
        if self._after[0] == self._after[0]:
            self._end_gap()
        self._end_rest()
        self._in_gap, self._resting_s = True, 0.0
        self._gap_s += seconds

    def switched_off(self) -> None:
        """A gap of unknown length, after which the clock starts anew."""
        self.gap(0.0)
        self._off, self._time_s = True, nan

    def counted_on(self, moved_soc: float) -> None:
        """The gap began later than its snapshot, when this much more had been counted and the trip was over."""
        soc, sigma, temperature_c, _ = self._before
        self._before = (soc + moved_soc, sigma, temperature_c, 0.0)

    def was_off(self, seconds: float) -> None:
        """That length, which may be learned long after the gap. Only the first word of it counts."""
        if self._off:
            self._gap_s += seconds if seconds <= LONGEST_GAP_S else 0.0
        elif self._off_ends:
            self._judge(seconds, *self._off_ends)
        self._off, self._off_ends = False, None

    def add(self, time_s: float, seen: Observation, soc: float, sigma: float) -> None:
        """`soc` is the published one, and `sigma` that of the voltage's SOC in `seen`."""
        block = seen.block
        now = (seen.ocv_soc, sigma, block.temperature_c, block.c_rate)
        if not self._in_gap:
            self._before = now
        elif self._after[0] != self._after[0]:
            self._after = now
        elif time_s < self._time_s:  # a stray stamp made the gap
            self._gap_s, self._after = 0.0, now
        else:
            self._waited_s += block.seconds
            self._after = (*self._after[:2], block.temperature_c, block.c_rate)
            if block.temperature_c == block.temperature_c or self._waited_s > TEMPERATURE_WAIT_S:
                self._end_gap()
                self._before = now
        self._time_s = time_s
        if seen.resting:
            rest = self._rest
            rest[0] += block.seconds
            rest[1] += block.seconds * block.temperature_c
            rest[2] += block.seconds * soc
            self._resting_s += block.seconds
            if rest[0] >= PERIOD_S:
                self._end_rest()
        elif self._resting_s or self._rest[1]:
            self._end_rest()
            self._resting_s = 0.0

    def _end_rest(self) -> None:
        (seconds, temperature_c_s, soc_s), self._rest = self._rest, [0.0, 0.0, 0.0]
        if seconds and self._resting_s >= SHORTEST_S:
            self._found(ParkedPeriod(seconds, temperature_c_s / seconds, clamp(soc_s / seconds, 0.0, 1.0), seen=True))

    def _end_gap(self) -> None:
        self._judge(self._gap_s, self._before, self._after)
        if self._off:
            self._off, self._off_ends = False, (self._before, self._after)
        self._before, self._after = self._after, UNSEEN
        self._in_gap, self._gap_s, self._waited_s = False, 0.0, 0.0

    def _judge(self, seconds: float, before: tuple[float, ...], after: tuple[float, ...]) -> None:
        if not SHORTEST_S <= seconds <= LONGEST_GAP_S:
            return
        (first, first_sigma, first_c, c_rate), (last, last_sigma, last_c, _) = before, after
        unmoved = -SETTLING - min(DRAIN_A_DAY * seconds / DAY_S, MOST_DRAIN) < last - first < SETTLING
        stood = unmoved and abs(c_rate) < PARKED_RATE and min(first_sigma, last_sigma) < VAGUE_SIGMA
        # A pack that was warm from its work spent most of a long gap at the temperature that it was found at.
        warm = COOLING_S / seconds * (1 - exp(-seconds / COOLING_S))
        temperature_c = last_c + warm * (first_c - last_c) if first_c == first_c else last_c
        soc = clamp((first + last) / 2, 0.0, 1.0) if stood else nan
        self._found(ParkedPeriod(seconds, temperature_c, soc, seen=False))
