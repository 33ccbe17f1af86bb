"""Weighs the owner's readings against the estimate, and hands those that can be true to the filter."""

from enum import StrEnum
from math import exp, hypot, inf, nan, sqrt
from typing import NamedTuple

from bmsd.estimation.capacity.tracker import CapacityTracker
from bmsd.estimation.soc.filter import PackFilter
from bmsd.estimation.soc.told import FAR_SIGMAS, Told
from bmsd.estimation.stored import Stored, keys

# Over this many cycles a reading stops being the same one again, and the networks get their say back.
SOC_MEMORY_CYCLES, CAPACITY_MEMORY_CYCLES = 1.0, 50.0
UNUSED_CYCLES = 0.02  # until the pack has done this much, a reading may be taken back as a slip


class Figure(NamedTuple):
    """SOC from 0 to 1, or capacity over the nameplate's. Sigma is absolute."""

    value: float = nan
    sigma: float = nan

    def allows(self, other: "Figure", more_sigma: float = 0.0) -> bool:
        """One that is not known allows any."""
        return not abs(self.value - other.value) > FAR_SIGMAS * hypot(self.sigma, other.sigma, more_sigma)


class Figures(NamedTuple):
    """As published."""

    soc: Figure
    soh: Figure


class Outcome(StrEnum):
    TAKEN = "taken"
    REPLACED = "replaced"
    """It took the place of the one just before."""
    UNSEEN_USE = "unseen_use"
    """Taken, though it is true only if the pack was used while nothing was seen."""
    CONTRADICTED = "contradicted"
    """Not taken."""


class LastReading(Stored):
    STORED = keys(cycles="_cycles", precision="_precision", apart="_apart", weight="_weight", before="_before")

    def __init__(self, memory_cycles: float) -> None:
        self._memory_cycles = memory_cycles
        self._cycles = self._precision = self._apart = self._weight = 0.0
        self._before = Figure()  # the estimate that it met

    @property
    def sigma(self) -> float:
        """Of the sharpest reading that still counts."""
        return 1.0 / sqrt(self._precision)

    def weight(self, cycles: float) -> float:
        """How much of the estimate rests on the owner's word."""
        return self._weight and self._weight * self._left(cycles)

    def judge(
        self, said: Figure, now: Figure, cycles: float, unseen_sigma: float = 0.0, checked: bool = False
    ) -> Outcome:
        """Once a voltage has `checked` a reading that met no estimate, the next must answer to that voltage."""
        before = now if checked and self._before.value != self._before.value else self._before
        if self._is_fresh(cycles) and before.allows(said):
            return Outcome.REPLACED
        if now.allows(said):
            return Outcome.TAKEN
        return Outcome.UNSEEN_USE if now.allows(said, unseen_sigma) else Outcome.CONTRADICTED

    def replace(self, said: Figure, now: Figure, cycles: float, outcome: Outcome) -> Told:
        """`settle` must follow, once the filter has taken it."""
        earlier = self._precision * self._left(cycles)
        change = said.value - now.value - self._apart if earlier and now.value == now.value else 0.0
        if outcome is not Outcome.REPLACED:
            self._before = Figure() if outcome is Outcome.UNSEEN_USE else now
        sigma = self._before.sigma if self._before.sigma == self._before.sigma else inf
        kept = outcome is not Outcome.REPLACED
        self._weight = max(kept * self.weight(cycles), 1.0 / (1.0 + (said.sigma / sigma) ** 2))
        self._cycles, self._precision = cycles, max(kept * earlier, said.sigma**-2)
        return Told(*said, earlier, change, withdraws=not kept)

    def settle(self, said: Figure, after: Figure) -> None:
        part = said.sigma**-2 / self._precision
        self._apart += part * (said.value - after.value - self._apart)

    def _left(self, cycles: float) -> float:
        return exp(-max(cycles - self._cycles, 0.0) / self._memory_cycles)

    def _is_fresh(self, cycles: float) -> bool:
        return self._precision > 0.0 and cycles - self._cycles < UNUSED_CYCLES


class OwnerReadings(Stored):
    """`cycles` is the record's count, and serves as its clock."""

    STORED = keys(soc="soc", capacity="capacity")

    def __init__(self, pack: PackFilter, tracker: CapacityTracker) -> None:
        self._pack, self._tracker = pack, tracker
        self.soc, self.capacity = LastReading(SOC_MEMORY_CYCLES), LastReading(CAPACITY_MEMORY_CYCLES)

    def judge(self, said: Figure, of_soc: bool, now: Figures, cycles: float, quiet_s: float) -> Outcome:
        """Changes nothing. `quiet_s` is the time since the last sample."""
        if of_soc:
            return self.soc.judge(said, now.soc, cycles, self._pack.unseen_sigma(quiet_s), not self._pack.told_unseen)
        return self.capacity.judge(said, self._measured(now), cycles)

    def take(self, said: Figure, of_soc: bool, now: Figures, cycles: float, quiet_s: float) -> None:
        """Of a reading that is not contradicted. `settle` must follow, with what is then published."""
        outcome = self.judge(said, of_soc, now, cycles, quiet_s)
        if of_soc:
            self._pack.told_soc(self.soc.replace(said, now.soc, cycles, outcome), quiet_s)
            return
        told = self.capacity.replace(said, self._measured(now), cycles, outcome)
        self._pack.told_capacity(told, 0.0 if outcome is Outcome.REPLACED else now.soh.sigma)
        self._tracker.told(self._pack.summary.capacity, self.capacity.sigma / said.value)

    def settle(self, said: Figure, of_soc: bool, after: Figures) -> None:
        if of_soc:
            self.soc.settle(said, after.soc)
        else:
            self.capacity.settle(said, after.soh)

    def depth_shifts(self, shift: float, cycles: float) -> tuple[float, float]:
        """What to add to the filter's depth in place of the networks' `shift`, and how much of that is in doubt.

        No network has met a filter that was told its SOC. As far as it was, the filter's own SOC is published.
        """
        if not (weight := self.soc.weight(cycles)):
            return shift, shift
        summary = self._pack.summary
        keeps_soc = summary.depth * (self._tracker.soh / summary.capacity - 1.0)
        return (1.0 - weight) * shift + weight * keeps_soc, (1.0 - weight) * shift

    def _measured(self, now: Figures) -> Figure:
        """A capacity that is only assumed contradicts nothing."""
        return now.soh if self._tracker.measured else Figure()
