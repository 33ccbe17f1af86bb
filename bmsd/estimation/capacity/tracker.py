"""The pack's capacity: that of its learned curve, weighed against the readings of a trained model's methods."""

from math import exp, hypot, inf, log, nan, sqrt
from typing import NamedTuple

from bmsd.estimation.capacity.charge.own import TOO_FLAT, OwnCharges
from bmsd.estimation.capacity.coverage import LOW_SOC, SEEN_LOW_SIGMA, Coverage, NextStep
from bmsd.estimation.capacity.fusion import Fusion
from bmsd.estimation.capacity.interface import Abstention, Capacity, Method, Watcher
from bmsd.estimation.capacity.registry import methods
from bmsd.estimation.constants import DAY_S
from bmsd.estimation.inputs.blocks import Ticker
from bmsd.estimation.model import CellModel
from bmsd.estimation.segments.events import Observation
from bmsd.estimation.segments.half_cycles import HalfCycle, HalfCycleTracker
from bmsd.estimation.stored import Stored, keys

PRIOR_SIGMA = 0.15  # used packs are often well short of their nameplate
SAME_CHARGE_CYCLES = 3.0
NO_READING = (nan, nan, nan, nan)
POSSIBLE_SOHS = (0.15, 2.5)
SIGMA_PER_FADE = 0.06  # the methods lean on the new cell's curves, and no number of readings removes that
# Until this much of the range has been seen, the curve's capacity is partly its prior, however sure that is.
FULL_COVERAGE, UNSEEN_SIGMA = 0.6, 0.15
SIGMA_PER_UNSEEN_FADE = 0.35  # fade since the last deep discharge is inferred, and cells differ in how it shows
MEASURED_SIGMA = 0.05
# The watchers were trained on worn cells of this very type. Beside them the curve's guess at its lower part is poor.
OUTRANKED_GAIN = 2.5
LEAST_TRAVEL = 0.2  # of a half-cycle, to count as a reading of the curve
CURVE = "counting"  # the name under which the curve's capacity stands among the methods
CHARGE = "charge"  # a trained model's watcher, or else the pack's own charges


class Verdict(NamedTuple):
    """What a method last said. The figures are those of its last reading, however old."""

    note: str
    readings: int = 0
    soh: float = nan
    sigma: float = nan
    bias: float = nan


class CapacityTracker(Stored):
    """`soh` is capacity over the nameplate's, and `sigma` is relative to it."""

    STORED = keys(
        half_cycles="half_cycles",
        coverage="coverage",
        curve="_curve",
        usable="_usable",
        soh_at_low="_soh_at_low",
        fusion="_fusion",
        least_bias="_least_bias",
        verdicts="verdicts",
        days="_days",
        watchers="watchers",
        open="_open",
        cycles_since="_cycles_since",
        own_charges="_own_charges",
        told_sigma="_told_sigma",
    )

    def __init__(self, model: CellModel) -> None:
        self._new_soh = model.reference.capacity_share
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
        self.half_cycles, self.coverage = HalfCycleTracker(), Coverage()
        self._fusion = Fusion(self._new_soh, PRIOR_SIGMA)
        self._curve, self._usable, self._days = (self._new_soh, PRIOR_SIGMA), 1.0, 0.0
        self._soh_at_low, self._told_sigma = nan, inf
        self._least_bias = 0.0  # of the methods that have spoken. It outlives them, as their readings do
        names = (CURVE, *self._methods, *self.watchers)
        self.verdicts = dict.fromkeys(names, Verdict("no charge or discharge yet"))
        self._circuit, self._own_charges = model.circuit, OwnCharges(model.circuit)
        generic = model.nominal_ah is None and not model.charge
        self._compares_charges = generic and not self._own_charges.flat
        if generic:
            self.verdicts[CHARGE] = Verdict("no steady charge yet" if self._compares_charges else TOO_FLAT.reason)
        self._no_charge_yet = self.verdicts.get(CHARGE)
        self.show()

    @property
    def span(self) -> float:
        """The charge that a unit of the model's SOC holds."""
        return self.soh / self._usable

    @property
    def measured(self) -> bool:
        """If not, capacity still rests largely on what is usual for a used pack."""
        return self.sigma <= MEASURED_SIGMA

    @property
    def readings(self) -> int:
        """How many are final."""
        return self._fusion.readings + self.verdicts[CURVE].readings + (self._told_sigma < inf)

    @property
    def run_down(self) -> bool:
        """Whether the pack was ever seen near empty."""
        return self._soh_at_low == self._soh_at_low

    @property
    def next_step(self) -> NextStep:
        return self.coverage.next_step

    def restored(self, new_model: bool) -> None:
        if new_model and not self._fusion.readings:  # it was only the old model's guess
            self._fusion = Fusion(self._new_soh, PRIOR_SIGMA)
        if new_model:  # the curve is learned afresh, and one kind of charge reading must not pass for the other
            if self._no_charge_yet and (self._own_charges.spoke or CHARGE not in self.watchers):
                self.verdicts[CHARGE] = self._no_charge_yet
            self._own_charges = OwnCharges(self._circuit)
        self.show()

    def follow_curve(self, soh: float, sigma: float, usable: float) -> None:
        """`usable` is how much of the model's SOC lies between full and the end of the capacity test."""
        self._curve, self._usable = (soh, sigma), usable
        self._weigh_curve()

    def told(self, soh: float, sigma: float) -> None:
        """The curve has come to `soh` by a capacity with this relative sigma, which tells as much as a run to empty."""
        self._told_sigma = sigma
        if sigma < SEEN_LOW_SIGMA:
            self._soh_at_low = soh
            self._own_charges.seen_low(soh)

    def expect_fade(self, fade: float, sigma: float) -> None:
        """Both are relative to capacity."""
        self._fusion.shift(fade, sigma)
        self.show()

    def gap(self, seconds: float) -> None:
        for name, watcher in self.watchers.items():
            watcher.gap()
            self._close(name)
        if self._compares_charges:
            self._note_own_charge(self._own_charges.gap(*self._curve))
        self.half_cycles.gap(seconds)
        self._days += min(seconds / DAY_S, 3650.0)

    def counted_blind(self, seconds: float, charge_rate_s: float) -> None:
        """Charge that moved with no voltage to go with it."""
        self.gap(0.0)
        self.half_cycles.counted_blind(seconds, charge_rate_s)

    def add(self, seen: Observation, soc: float, soh: float | None = None) -> None:
        """`soh` is the capacity of which `soc` is a fraction, if that is not the tracker's own."""
        block = seen.block
        self._days += block.seconds / DAY_S
        if soc < LOW_SOC and self._curve[1] < SEEN_LOW_SIGMA:
            self._soh_at_low = self._curve[0]
            self._own_charges.seen_low(self._soh_at_low)
        if self._compares_charges:
            self._note_own_charge(self._own_charges.add(block, *self._curve))
        if not seen.resting:
            self.coverage.add(soc, abs(block.c_rate) * block.seconds / 3600.0 / (soh or self.soh))
        if half_cycle := self.half_cycles.add(seen):
            self._weigh(half_cycle)

    def watch(self, tick: Ticker, temperature_c: float) -> bool:
        """True when capacity may have changed."""
        changed = False
        for name, watcher in self.watchers.items():
            if said := watcher.watch(tick, temperature_c):
                changed |= self._take_reading(name, said)
        return changed

    def _note_own_charge(self, said: Capacity | Abstention | None) -> None:
        """Its readings share the curve's error at the reference, so they correct the curve and are never fused."""
        if isinstance(said, Capacity):
            self.verdicts[CHARGE] = Verdict("used", self.verdicts[CHARGE].readings + 1, *said[:3])
        elif said:
            self.verdicts[CHARGE] = self.verdicts[CHARGE]._replace(note=said.reason)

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
        self.show()
        return True

    def _close(self, name: str) -> None:
        if self._open[name][0] > 0:
            self._fuse(self._fusion, {name: Capacity(*self._open[name])})
            self._open[name], self._cycles_since[name] = NO_READING, 0.0

    def show(self) -> None:
        """Works out `soh` and `sigma` from what is stored."""
        shown = self._fusion.copy()
        for name, reading in self._open.items():
            if reading[0] > 0:
                self._fuse(shown, {name: Capacity(*reading)})
        sigma = max(hypot(shown.sigma, SIGMA_PER_FADE * (1.0 - shown.soh / self._new_soh)), self._least_bias)
        self._by_methods = (shown.soh, sigma) if shown.readings else None
        self._watchers_spoke = any(self.verdicts[name].readings for name in self.watchers)
        self._weigh_curve()

    def _doubted_curve(self) -> tuple[float, float]:
        """The curve's capacity, with a sigma that allows for what the pack has not shown of late."""
        soh, sigma = self._curve
        if self._soh_at_low == self._soh_at_low:
            sigma = hypot(sigma, SIGMA_PER_UNSEEN_FADE * (self._soh_at_low / soh - 1.0))
        if self._soh_at_low != self._soh_at_low or not self.verdicts[CURVE].readings:
            unseen_sigma = UNSEEN_SIGMA * (1.0 - self.coverage.fraction / FULL_COVERAGE)
            sigma = max(sigma, min(unseen_sigma, self._told_sigma))
        return soh * self._own_charges.correction(sigma), sigma

    def _weigh_curve(self) -> None:
        soh, sigma = self._doubted_curve()
        if self._by_methods:
            # Both have seen the same use, so together they are no surer than the better, and that one should lead.
            methods_soh, methods_sigma = self._by_methods
            outranked = sigma > SEEN_LOW_SIGMA and self._watchers_spoke
            weight = 1.0 / (1.0 + (methods_sigma / sigma / (OUTRANKED_GAIN if outranked else 1.0)) ** 4)
            apart = log(methods_soh / soh)
            soh *= exp(weight * apart)
            sigma = sqrt(weight * methods_sigma**2 + (1.0 - weight) * (sigma**2 + weight * apart**2))
        self.soh, self.sigma = soh, sigma

    def _age(self, cycles: float) -> None:
        self._fusion.age(cycles, self._days, self._change_per_cycle)
        self._days = 0.0
        for name in self._cycles_since:
            self._cycles_since[name] += cycles

    def _weigh(self, half_cycle: HalfCycle) -> None:
        self._age(half_cycle.travel / 2)
        if half_cycle.travel >= LEAST_TRAVEL:
            self.verdicts[CURVE] = Verdict("used", self.verdicts[CURVE].readings + 1, *self._curve, 0.0)
        if half_cycle.stood:
            self._fusion.rule_out_offset()
        readings = {
            name: reading
            for name, method in self._methods.items()
            if len(half_cycle.charge)  # none, if no block of it gave a reading of SOC
            and (reading := self._note(name, method.estimate(half_cycle, self._usable), half_cycle.guessed, False))
        }
        if readings:
            taken = not half_cycle.discharge and self._cycles_since.get(CHARGE, inf) < SAME_CHARGE_CYCLES
            self._fuse(self._fusion, readings, self.verdicts[CHARGE].sigma if taken else inf)
        self.show()

    def _note(self, name: str, said: Capacity | Abstention, guessed: float, revised: bool) -> Capacity | None:
        """Keeps the verdict, and returns a reading in the fusion's terms."""
        before = self.verdicts[name]
        if isinstance(said, Capacity) and not POSSIBLE_SOHS[0] < said.soh < POSSIBLE_SOHS[1]:
            said = Abstention("its reading was impossible. Check the nameplate capacity")
        if isinstance(said, Abstention):
            self.verdicts[name] = before._replace(note=said.reason)
            return None
        # The fusion needs a bias that changes slowly, or it takes the change for a way to learn it. But a method that
        # is blind to wear holds the fusion up, so the verdict's bias goes by the curve too.
        steady_bias, bias = (
            hypot(said.bias, guessed, said.bias_per_fade * (1.0 - soh / self._new_soh))
            for soh in (self._fusion.soh, min(self._fusion.soh, self._curve[0]))
        )
        self.verdicts[name] = Verdict("used", before.readings + (not revised), said.soh, said.sigma, bias)
        self._least_bias = min(x.bias for method, x in self.verdicts.items() if x.readings and method != CURVE)
        return said._replace(bias=steady_bias)

    def _fuse(self, fusion: Fusion, readings: dict[str, Capacity], taken_sigma: float = inf) -> None:
        for name in fusion.add(readings, taken_sigma if taken_sigma > 0 else inf):
            self.verdicts[name] = self.verdicts[name]._replace(note="rejected as an outlier")
