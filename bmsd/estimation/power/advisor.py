"""Advice for a driver and a motor controller: energy, time and power left. It protects nothing."""

from dataclasses import dataclass, replace
from math import hypot, inf, nan

from bmsd.estimation.battery import Battery
from bmsd.estimation.cell.view import CellView
from bmsd.estimation.cells.findings import Weakness
from bmsd.estimation.cells.weakest import WeakestCells
from bmsd.estimation.inputs.blocks import Block
from bmsd.estimation.numeric import clamp
from bmsd.estimation.power.pulse_power import UNKNOWN_POWERS, CellState, Margin, PulsePower
from bmsd.estimation.power.recent_use import RecentUse
from bmsd.estimation.power.reserve import Discharge, discharge, time_to_full_s
from bmsd.estimation.stored import Stored, keys
from bmsd.estimation.types import NO_ADVICE

FRESH_S, FRESH_SOC = 120.0, 0.04  # within these, the last discharge that was worked out is only extended
LEAST_V_PER_SOC = 0.5  # on a plateau, a few millivolts would pass for much charge
NEAR_END_SOC = 0.01  # within this of an end, the mean span serves
SIGMA_SOC, SIGMA_PER_EARLY_END = 0.02, 0.5


@dataclass(slots=True)
class Charge:
    """The first four are on the circuit's scale of SOC. The next two are in nameplate capacities."""

    soc: float
    sigma: float
    empty: float
    full: float
    left: float
    drawn: float
    capacity_sigma: float
    """Relative."""

    @property
    def span_down(self) -> float:
        """The charge in a unit of that SOC, from here to empty. The pack's own curve makes it differ along the way."""
        return self._span(self.left, self.soc - self.empty)

    @property
    def span_up(self) -> float:
        return self._span(self.drawn, self.full - self.soc)

    def _span(self, charge: float, socs: float) -> float:
        mean = (self.left + self.drawn) / (self.full - self.empty)
        return (clamp(charge, 0.0, inf) + NEAR_END_SOC * mean) / (clamp(socs, 0.0, inf) + NEAR_END_SOC)


class Advisor(Stored):
    STORED = keys(advice="advice", cells="cells", use="_use", discharge="_discharge", age_s="_age_s")

    def __init__(self, battery: Battery) -> None:
        self._battery, self._pulses = battery, PulsePower(battery.cell)
        self.advice = NO_ADVICE
        """The values of ADVICE_FIELDS."""
        self._use = RecentUse()
        self.restart()

    def restart(self) -> None:
        """After a gap. The usual load stays."""
        self.cells = WeakestCells()
        self._use.end_drive()
        self._discharge, self._age_s = Discharge(nan, nan, nan, nan), 0.0

    def add(self, block: Block, view: CellView, offset_rate: float, charge: Charge, weakness: Weakness) -> None:
        battery, use, cells = self._battery, self._use, self.cells
        use.add(block, offset_rate)
        cells.end_block(block.seconds)
        terms, table_v = view.history.terms(block, offset_rate), view.solver.terms_v(block.temperature_c)
        r0_v_per_c = view.solver.r0_v_per_c(charge.soc, block.temperature_c)
        cell = self._cell = CellState(
            charge.soc, charge.span_down, block.cell_v, terms, table_v, r0_v_per_c, view.ratio()
        )
        watts = battery.series * battery.nominal_ah
        low_pct, high_pct = battery.usable_soc_pct
        charge_per_pct = (charge.left + charge.drawn) / 100.0
        empty = charge.empty + low_pct * charge_per_pct / cell.span

        self._age_s += block.seconds
        if self._age_s > FRESH_S or not abs(cell.soc - self._discharge.soc) < FRESH_SOC:
            # One voltage cannot tell a small cell from a low one, nor see either on a plateau. The cells' filter can.
            apart = self._soc_apart(view, cell.soc, -cells.low.margin.rest_v)
            lowest_soc = charge.empty + max(apart, weakness.early_empty * (charge.full - charge.empty))
            lowest_soc = max(lowest_soc, empty)
            self._discharge, self._age_s = discharge(battery.cell, cell, use.load_rate, lowest_soc), 0.0
        soc, end_soc, energy_v, top_v = self._discharge
        left = clamp(cell.soc - end_soc, 0.0, inf)
        energy_wh = watts * cell.span * clamp(energy_v + (cell.soc - soc) * top_v, 0.0, inf) if left else 0.0
        sigma = hypot(charge.sigma, SIGMA_SOC, left * charge.capacity_sigma, SIGMA_PER_EARLY_END * (end_soc - empty))

        full_s = nan
        if use.charging_rate > 0.0:
            margin = cells.high.margin
            full = charge.full - self._soc_apart(view, cell.soc, margin.rest_v)
            margin_v = margin.rest_v + margin.v_per_c * use.charging_rate
            spare = max((100.0 - high_pct) * charge_per_pct / charge.span_up - (charge.full - full), 0.0)
            rising = replace(cell, span=charge.span_up)
            full_s = time_to_full_s(battery.cell, rising, use.charging_rate, full, margin_v, spare)

        powers = UNKNOWN_POWERS
        # Resistance varies tenfold with temperature, so one of the two must have been measured.
        measured = block.temperature_c == block.temperature_c or view.stepped
        if measured and (weakness.known or not (cells.low.lost or cells.high.lost)):
            low, high = cells.low.margin, cells.high.margin
            if weakness.known:
                low, high = Margin(*map(max, low, weakness.low)), Margin(*map(max, high, weakness.high))
            powers = tuple([watts * x for x in self._pulses.powers(cell, low, high)])
        empty_s = 3600.0 * cell.span * left / use.pace_rate
        self.advice = (energy_wh, watts * cell.span * top_v * sigma, empty_s, full_s, *powers, cells.imbalance_v)

    def pulse_voltages_v(self) -> list[list[float]]:
        """What the powers rest on: see `PulsePower.voltages_v`. There must have been a block since the start."""
        return self._pulses.voltages_v(self._cell)

    def _soc_apart(self, view: CellView, soc: float, apart_v: float) -> float:
        """How far from the mean cell's SOC is that of a cell that rests this much higher."""
        if not apart_v:
            return 0.0
        # The pack's voltage has its own sensor, whose error would count as imbalance.
        magnitude_v = min(abs(apart_v), self.cells.imbalance_v)
        rested_v = view.solver.ocv_v(soc) + (magnitude_v if apart_v > 0 else -magnitude_v)
        return min(abs(view.solver.rested_soc(rested_v) - soc), magnitude_v / LEAST_V_PER_SOC)
