"""Corrects the filter's depth of discharge and capacity by a generic model's networks.

The filter takes no correction as a measurement, so a network cannot confirm its own mistake.
"""

from math import exp, nan, sqrt

from bmsd.estimation.capacity.coverage import LOW_SOC, SEEN_LOW_SIGMA
from bmsd.estimation.cell.circuit import CircuitReading
from bmsd.estimation.cell.view import CellView
from bmsd.estimation.constants import ROOM_C
from bmsd.estimation.inputs.blocks import Block
from bmsd.estimation.model import CellModel
from bmsd.estimation.networks.blend import Blend
from bmsd.estimation.networks.inputs import capacity_inputs, soc_inputs
from bmsd.estimation.networks.model import GenericNetworks
from bmsd.estimation.networks.selector import CAPACITY_RULES, NEVER, SOC_RULES, Situation
from bmsd.estimation.numeric import clamp
from bmsd.estimation.segments.centroids import RollingKMeans
from bmsd.estimation.segments.events import Event
from bmsd.estimation.soc.filter import PackFilter
from bmsd.estimation.stored import Stored, keys

# The networks are asked again after this much time or charge. Just after a boot, SOC is asked for far more often.
SOC_PERIOD_S, SOC_PERIOD_CHARGE, SOC_PERIOD_PER_AGE = 600.0, 0.005, 0.25
CAPACITY_PERIOD_S, CAPACITY_PERIOD_CHARGE = 7200.0, 0.04
DRIFT_CHARGE, DRIFT_FROM_S = 0.2, 30.0  # the drift is that of this much charge, once the first voltages are in


class Corrector(Stored):
    STORED = keys(
        soc="soc",
        capacity="capacity",
        centroids="centroids",
        cycles="_cycles",
        cycles_since_deep="_cycles_since_deep",
        soc_due="_soc_due",
        capacity_due="_capacity_due",
        age_s="_age_s",
        drift="_drift",
        depth="_depth",
        depth_sigma="_depth_sigma",
        correlation="_correlation",
    )

    def __init__(self, model: CellModel, view: CellView, pack: PackFilter) -> None:
        self.in_use = model.generic_networks is not None
        self._circuit, self._lfp, self._view, self._pack = model.circuit, model.chemistry == "lfp", view, pack
        networks = model.generic_networks or GenericNetworks()
        self.soc, self.capacity = Blend(networks, SOC_RULES), Blend(networks, CAPACITY_RULES)
        self.centroids = RollingKMeans()
        """Of all recent trips, by depth of discharge."""
        self._cycles, self._cycles_since_deep = 0.0, NEVER
        self._depth_sigma = self._correlation = 0.0
        self.jumped()

    @property
    def filter_soc(self) -> float:
        """With no correction."""
        return clamp(1.0 - self._pack.depth / self._pack.summary.capacity, 0.0, 1.0)

    def restored(self, cycles: float, run_down: bool) -> None:
        """A state that was made without networks still knows how much the pack has shown."""
        if not self.in_use:
            self.soc.forget()
            self.capacity.forget()
            self._cycles = 0.0
        elif not self._cycles:
            self._cycles, self._cycles_since_deep = cycles, 0.0 if run_down else NEVER

    def jumped(self) -> None:
        """The filter is about to move by more than the count: after a gap, or at full or empty."""
        self._soc_due = self._capacity_due = 1.0
        self._age_s, self._drift, self._depth = 0.0, 0.0, nan

    def shifts(self, soc: Blend, capacity: Blend) -> tuple[float, float]:
        """What these add to the depth, and to the log of capacity.

        Near empty the filter may be unsure of both and yet sure of SOC. Then they must move together.
        """
        summary, sign = self._pack.summary, 1.0 if self._correlation > 0.0 else -1.0
        shared = (1.0 - sqrt(1.0 - self._correlation**2)) * (sign * capacity.shift - soc.shift) / 2.0
        capacity_sigma = summary.capacity_sigma / summary.capacity
        return (soc.shift + shared) * self._depth_sigma, (capacity.shift - sign * shared) * capacity_sigma

    def add_pulse(self, pulse: Event, count: float) -> None:
        """`count` is where the pulses' own count of charge stands now."""
        charge = pulse.means.charge - count - self._pack.depth
        self.centroids.add(pulse._replace(means=pulse.means._replace(charge=charge)))

    def add(self, block: Block, circuit: CircuitReading) -> None:
        """After the filter has taken the block."""
        pack, summary, depth = self._pack, self._pack.summary, self._pack.depth
        charge, soc = block.c_rate * block.seconds / 3600.0, self.filter_soc
        moved, after_jump = abs(charge), self._depth != self._depth
        self._cycles += moved / 2.0
        if soc < LOW_SOC and summary.capacity_sigma < SEEN_LOW_SIGMA * summary.capacity:
            self._cycles_since_deep = 0.0
            self.capacity.forget()
        elif self._cycles_since_deep != NEVER:
            self._cycles_since_deep += moved / 2.0
        if self._age_s > DRIFT_FROM_S:
            self._drift = self._drift * exp(-moved / DRIFT_CHARGE) + depth - self._depth + charge
        period_s = clamp(1.0 + SOC_PERIOD_PER_AGE * self._age_s, 0.0, SOC_PERIOD_S)
        self._soc_due += block.seconds / period_s + moved / SOC_PERIOD_CHARGE
        self._capacity_due += block.seconds / CAPACITY_PERIOD_S + moved / CAPACITY_PERIOD_CHARGE
        self._depth, self._age_s = depth, self._age_s + block.seconds
        if self._soc_due < 1.0 and self._capacity_due < 1.0:
            return

        temperature_c = block.temperature_c if block.temperature_c == block.temperature_c else ROOM_C
        use = (self._cycles, self._cycles_since_deep, pack.coverage)
        situation = Situation(self._lfp, soc, temperature_c, summary.capacity, *use)
        if self._soc_due >= 1.0:
            self._soc_due, (self._depth_sigma, self._correlation) = 0.0, pack.depth_spread()
            if after_jump:
                self.soc.forget()
            inputs = soc_inputs(temperature_c, self._view, circuit, pack, self._depth_sigma, self._drift)
            self.soc.add(situation, inputs._asdict())
        if self._capacity_due >= 1.0:
            self._capacity_due = 0.0
            self.capacity.add(situation, capacity_inputs(self._view, pack, self.centroids, self._circuit)._asdict())
