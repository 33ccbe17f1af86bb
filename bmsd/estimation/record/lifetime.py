"""The battery's lifetime record: what went in and out, and what may have harmed it.

Over the life of NASA's B0006 (Saha and Goebel), the totals are within about 0.1 % of sums over the log's rows, and the
round trip is 84.4 % by both.
"""

from math import nan
from typing import NamedTuple

from bmsd.estimation.battery import Battery
from bmsd.estimation.constants import DAY_S, LONGEST_GAP_S, REST_RATE
from bmsd.estimation.inputs.blocks import Block, Ticker
from bmsd.estimation.record.efficiency import Efficiency
from bmsd.estimation.record.health_history import HealthHistory
from bmsd.estimation.stored import Stored, keys

DEEP_SOC, RECOVERED_SOC, DEEP_S = 0.05, 0.2, 30.0
COLD_C, HOT_C = 0.0, 45.0


class Totals(NamedTuple):
    """Of the pack. `cycles` is the charge taken out over the nominal capacity."""

    cycles: float
    charged_ah: float
    discharged_ah: float
    charged_wh: float
    discharged_wh: float


class Counts(NamedTuple):
    """The record's running sums, which only grow."""

    seen_s: float
    in_rate_s: float
    out_rate_s: float
    in_vcs: float
    out_vcs: float


class Record(Stored):
    """Charge is kept in C-rate seconds, and energy in those times the volts of a cell."""

    STORED = keys(
        in_cs="_in_rate_s",
        out_cs="_out_rate_s",
        in_vcs="_in_vcs",
        out_vcs="_out_vcs",
        seen_s="seen_s",
        gap_s="gap_s",
        efficiency="efficiency",
        history="history",
        latest="latest",
        deep_discharges="deep_discharges",
        low_s="_low_s",
        cold_s="cold_s",
        hot_s="hot_s",
        cold_charging_s="cold_charging_s",
        hot_charging_s="hot_charging_s",
        no_temperature_s="no_temperature_s",
    )

    def __init__(self) -> None:
        self._in_rate_s = self._out_rate_s = self._in_vcs = self._out_vcs = self.seen_s = self.gap_s = 0.0
        self.efficiency, self.history = Efficiency(), HealthHistory()
        self.latest = (nan, nan, nan)  # share, sigma and R0 ratio, so that a reader needs no model
        self.deep_discharges, self._low_s = 0, 0.0
        self.cold_s = self.hot_s = self.cold_charging_s = self.hot_charging_s = self.no_temperature_s = 0.0

    @property
    def days(self) -> float:
        return (self.seen_s + self.gap_s) / DAY_S

    @property
    def cycles(self) -> float:
        return self._out_rate_s / 3600.0

    @property
    def counts(self) -> Counts:
        return Counts(self.seen_s, self._in_rate_s, self._out_rate_s, self._in_vcs, self._out_vcs)

    def catch_up(self, counts: Counts) -> tuple[float, float]:
        """Takes later counts of its own. Returns the seconds and the net C-rate seconds that they add."""
        before = self.counts
        self.seen_s, self._in_rate_s, self._out_rate_s, self._in_vcs, self._out_vcs = counts
        charged, discharged = counts.in_rate_s - before.in_rate_s, counts.out_rate_s - before.out_rate_s
        return counts.seen_s - before.seen_s, charged - discharged

    def totals(self, battery: Battery) -> Totals:
        ah = battery.nominal_ah / 3600.0
        wh = ah * battery.series
        return Totals(
            self.cycles,
            self._in_rate_s * ah,
            self._out_rate_s * ah,
            self._in_vcs * wh,
            self._out_vcs * wh,
        )

    def tick(self, tick: Ticker) -> float:
        """Returns the cycles that it adds."""
        c_rate, seconds = tick.c_rate, tick.seconds
        self.seen_s += seconds
        charge_rate_s = abs(c_rate) * seconds
        energy_vcs = charge_rate_s * tick.cell_v
        if c_rate > 0.0:
            self._in_rate_s += charge_rate_s
            self._in_vcs += energy_vcs
            if c_rate >= REST_RATE:
                self.efficiency.add(True, charge_rate_s, energy_vcs)
            return 0.0
        self._out_rate_s += charge_rate_s
        self._out_vcs += energy_vcs
        if c_rate <= -REST_RATE:
            self.efficiency.add(False, charge_rate_s, energy_vcs)
        return charge_rate_s / 3600.0

    def block(self, block: Block, soc: float, soh: float, sigma: float, r0_ratio: float) -> None:
        """`soh` is of the nominal capacity. `sigma` is relative to it, and NaN until capacity has been measured."""
        self.latest = (soh, sigma, r0_ratio)
        self.efficiency.move_to(soc)
        self.history.add(self.days, self.cycles, soh, sigma, r0_ratio)
        self._watch_depth(block.seconds, soc)
        self._watch_temperature(block)

    def restate(self, r0_factor: float) -> None:
        """Resistance is kept as a ratio to the model's, so a new model must not pass for a change in the pack."""
        soh, sigma, r0_ratio = self.latest
        self.latest = (soh, sigma, r0_ratio * r0_factor)
        self.history.restate(r0_factor)

    def gap(self, seconds: float) -> None:
        if 0 < seconds <= LONGEST_GAP_S:
            self.gap_s += seconds

    def _watch_depth(self, seconds: float, soc: float) -> None:
        """It must stay low for a while, since the first estimates after a start can be far out."""
        if soc >= RECOVERED_SOC:
            self._low_s = 0.0
        elif soc < DEEP_SOC and self._low_s < DEEP_S:
            self._low_s += seconds
            if self._low_s >= DEEP_S:
                self.deep_discharges += 1

    def _watch_temperature(self, block: Block) -> None:
        seconds, temperature_c = block.seconds, block.temperature_c
        if COLD_C <= temperature_c <= HOT_C:
            return
        charging_s = seconds if block.c_rate >= REST_RATE else 0.0
        if temperature_c < COLD_C:
            self.cold_s += seconds
            self.cold_charging_s += charging_s
        elif temperature_c > HOT_C:
            self.hot_s += seconds
            self.hot_charging_s += charging_s
        else:
            self.no_temperature_s += seconds
