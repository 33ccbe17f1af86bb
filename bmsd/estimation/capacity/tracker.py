"""Hands each half-cycle and tick to the methods, and their readings to the fusion."""

from math import hypot, inf, log, nan
from typing import NamedTuple

from bmsd.estimation.capacity.fusion import Fusion
from bmsd.estimation.capacity.interface import Abstention, Capacity, Method, Watcher
from bmsd.estimation.capacity.registry import methods
from bmsd.estimation.inputs.blocks import Ticker
from bmsd.estimation.model import CellModel
from bmsd.estimation.segments.events import Observation
from bmsd.estimation.segments.half_cycles import HalfCycle, HalfCycleTracker
from bmsd.estimation.stored import Stored, keys

# Used packs are often well short of their nameplate. With a generic model the nameplate itself may be a guess.
TRAINED_PRIOR_SIGMA, GENERIC_PRIOR_SIGMA = 0.15, 0.25
SAME_CHARGE_CYCLES = 3.0
NO_READING = (nan, nan, nan, nan)
CALM_RATE, FULL_S = 0.06, 120.0
POSSIBLE_SOHS = (0.15, 2.5)
# Every method leans on the new cell's curves, which shift as it wears. No number of readings removes that.
SIGMA_PER_FADE, SIGMA_PER_STRANDED = 0.06, 0.3


class Verdict(NamedTuple):
    """What a method last said. The figures are those of its last reading, however old."""

    note: str
    readings: int = 0
    soh: float = nan
    sigma: float = nan
    bias: float = nan


class CapacityTracker(Stored):
    """`span` is the charge that a unit of the model's SOC holds, in nominal capacities.

    Resistance that has grown ends the reference test early, at the SOC `stranded`; capacity is what lies above it.
    A generic model cannot know how high this pack is charged, so `full` rises to the highest SOC seen at rest.
    """

    STORED = keys(
        legs="half_cycles",
        fusion="_fusion",
        stranded="stranded",
        full="full",
        verdicts="verdicts",
        days="_days",
        watchers="watchers",
        open="_open",
        cycles_since="_cycles_since",
    )

    def __init__(self, model: CellModel) -> None:
        self._new_span = None if model.nominal_ah is None else model.reference.capacity_share
        self._methods: dict[str, Method] = {}
        self.watchers: dict[str, Watcher] = {}
        for name, entry in methods().items():
            if isinstance(method := entry.build(model), Watcher):
                self.watchers[name] = method
            elif method:
                self._methods[name] = method
        self._open = dict.fromkeys(self.watchers, NO_READING)  # the readings that are not final
        self._cycles_since = dict.fromkeys(self.watchers, 0.0)
        self._change_per_cycle = model.charge.change_per_cycle if model.charge else 0.0
        self.half_cycles = HalfCycleTracker()
        self._prior = model.reference.capacity_share, TRAINED_PRIOR_SIGMA if self._new_span else GENERIC_PRIOR_SIGMA
        self._fusion = self._shown = Fusion(*self._prior)
        self.stranded, self.full, self._days = 0.0, 1.0, 0.0
        self._learns_full = model.nominal_ah is None and model.chemistry != "lfp"  # LFP has nothing above full
        self.verdicts = {name: Verdict("no charge or discharge yet") for name in (*self._methods, *self.watchers)}

    @property
    def span(self) -> float:
        return self._shown.soh

    @property
    def usable(self) -> float:
        return self.full - self.stranded

    @property
    def soh(self) -> float:
        return self.span * self.usable

    @property
    def sigma(self) -> float:
        """Relative to `soh`."""
        return hypot(self._shown.sigma, SIGMA_PER_FADE * self._fade, SIGMA_PER_STRANDED * self.stranded)

    @property
    def _fade(self) -> float:
        return abs(1 - self.span / self._new_span) if self._new_span else 0.0

    @property
    def span_sigma(self) -> float:
        """NaN until a method has spoken."""
        return self._shown.sigma if self._shown.readings else nan

    @property
    def readings(self) -> int:
        """How many have been fused for good."""
        return self._fusion.readings

    def restored(self, new_model: bool) -> None:
        """State from another model may hold an end that this one would never update. Capacity stays as it was."""
        usable = self.usable
        self.full = self.full if self._learns_full else 1.0
        self.stranded = self.stranded if self._new_span else 0.0
        if new_model and self.readings:
            self._fusion.shift(-log(usable / self.usable), 0.0)
        elif new_model:  # it was only the old model's guess
            self._fusion = Fusion(*self._prior)
        self._show()

    def expect_fade(self, fade: float, sigma: float) -> None:
        """Both are relative to capacity."""
        self._fusion.shift(fade, sigma)
        self._show()

    def gap(self, seconds: float) -> None:
        for name, watcher in self.watchers.items():
            watcher.gap()
            self._close(name)
        self.half_cycles.gap(seconds)
        self._days += min(seconds / 86400, 3650.0)

    def counted_blind(self, seconds: float, charge_rate_s: float) -> None:
        """Charge that moved with no voltage to go with it."""
        self.gap(0.0)
        self.half_cycles.counted_blind(seconds, charge_rate_s)

    def add(self, seen: Observation, variance: float) -> bool:
        """True when capacity may have changed."""
        block, full = seen.block, self.full
        if (
            self._learns_full
            and seen.soc > full
            and max(abs(block.c_rate) + block.spread_rate, seen.recent_rate) < CALM_RATE
        ):
            self.full += (seen.soc - full) * min(block.seconds / FULL_S, 0.2)
        self._days += seen.block.seconds / 86400.0
        if half_cycle := self.half_cycles.add(seen, variance):
            self._weigh(half_cycle)
        return half_cycle is not None or self.full != full

    def watch(self, tick: Ticker, temperature_c: float) -> bool:
        """True when capacity may have changed."""
        changed = False
        for name, watcher in self.watchers.items():
            if said := watcher.watch(tick, temperature_c):
                changed |= self._take_reading(name, said)
        return changed

    def _take_reading(self, name: str, said: Capacity | Abstention) -> bool:
        revised = self._open[name][0] > 0
        reading = self._note(name, said, 0.0, revised)
        if not (reading or revised):
            return False
        self._open[name] = reading[:4] if reading else NO_READING
        if reading and not revised:
            self._age(max(reading.cycles - self._cycles_since[name], 0.0))
        if reading and reading.final:
            self._close(name)
        self._show()
        return True

    def _close(self, name: str) -> None:
        if self._open[name][0] > 0:
            self._fuse(self._fusion, {name: Capacity(*self._open[name])})
            self._open[name], self._cycles_since[name] = NO_READING, 0.0

    def _show(self) -> None:
        self._shown = self._fusion.copy()
        for name, reading in self._open.items():
            if reading[0] > 0:
                self._fuse(self._shown, {name: Capacity(*reading)})

    def _age(self, cycles: float) -> None:
        self._fusion.age(cycles, self._days, self._change_per_cycle)
        self._days = 0.0
        for name in self._cycles_since:
            self._cycles_since[name] += cycles

    def _weigh(self, half_cycle: HalfCycle) -> None:
        self._age(half_cycle.travel / 2)
        if half_cycle.stood:
            self._fusion.rule_out_offset()
        readings = {
            name: reading
            for name, method in self._methods.items()
            if (reading := self._note(name, method.estimate(half_cycle, self.usable), half_cycle.guessed, False))
        }
        if readings:
            taken = not half_cycle.discharge and self._cycles_since.get("charge", inf) < SAME_CHARGE_CYCLES
            self._fuse(self._fusion, readings, self.verdicts["charge"].sigma if taken else inf)
        self._show()

    def _note(self, name: str, said: Capacity | Abstention, guessed: float, revised: bool) -> Capacity | None:
        """Keeps the verdict, and returns a reading in the fusion's terms."""
        before = self.verdicts[name]
        if isinstance(said, Capacity) and not POSSIBLE_SOHS[0] < said.soh < POSSIBLE_SOHS[1]:
            said = Abstention("its reading was impossible. Check the nameplate capacity")
        if isinstance(said, Abstention):
            self.verdicts[name] = before._replace(note=said.reason)
            return None
        bias = hypot(said.bias, guessed, said.bias_per_fade * self._fade)
        self.verdicts[name] = Verdict("used", before.readings + (not revised), said.soh, said.sigma, bias)
        return said._replace(soh=said.soh / self.usable, bias=bias)

    def _fuse(self, fusion: Fusion, readings: dict[str, Capacity], taken_sigma: float = inf) -> None:
        for name in fusion.add(readings, taken_sigma if taken_sigma > 0 else inf):
            self.verdicts[name] = self.verdicts[name]._replace(note="rejected as an outlier")
