"""Finds the rests of a log with the daemon's own clock, ticks and finder."""

from collections.abc import Iterable, Iterator
from itertools import count
from math import inf, nan
from typing import NamedTuple

from bmsd.errors import InputError
from bmsd.estimation.battery import Battery
from bmsd.estimation.inputs.blocks import Ticker
from bmsd.estimation.inputs.sensor_checks import COLDEST_C, HIGHEST_RATE, HOTTEST_C
from bmsd.estimation.inputs.timeline import Timeline
from bmsd.estimation.segments.transients import (
    LEAST_LOAD_RATE,
    LEAST_LOAD_S,
    LEAST_POINTS,
    LEAST_REST_S,
    Transient,
    TransientFinder,
)
from bmsd.estimation.types import Sample
from bmsd.io.logs import TableLog


class Rest(NamedTuple):
    number: int
    """Which of the log's rests, from 1."""
    stop_s: float
    """The log's time at which the current stopped."""
    transient: Transient
    pulse_s: float
    """How long the current had flowed; infinite if the log does not show it begin."""

    @property
    def recovery_v(self) -> float:
        """Positive if the voltage went the way that it must."""
        change_v = self.transient.loaded_v - float(self.transient.cell_v[-1])
        return change_v if self.transient.c_rate > 0 else -change_v


def find_rests(log: TableLog, battery: Battery) -> list[Rest]:
    fitting, misfit_v, wild_a = 0, nan, nan

    def plausible() -> Iterator[Sample]:
        nonlocal fitting, misfit_v, wild_a
        for sample in log.samples():
            if abs(sample.current_a) > HIGHEST_RATE * battery.nominal_ah:
                wild_a, sample = sample.current_a, sample._replace(current_a=nan)
            if battery.fits(sample.voltage_v):
                fitting += 1
            elif sample.voltage_v == sample.voltage_v:
                misfit_v, sample = sample.voltage_v, sample._replace(voltage_v=nan)
            yield sample

    if rests := list(_rests(plausible(), battery)):
        return rests
    if not fitting and misfit_v == misfit_v:
        model, series = battery.model, battery.series
        remedy = (
            f"Check the model and the series count (about {battery.likely_series(misfit_v)}?), and that it is in volts"
        )
        raise InputError(
            f"{log.path}: reads {misfit_v:.4g} V, but {series} of {model.name} in series give "
            f"{series * model.min_v:.1f} to {series * model.max_v:.1f} V. "
            f"{remedy if misfit_v > series * model.min_v else 'The cell is dead, or the series count is too high'}."
        )
    if wild_a == wild_a:
        raise InputError(f"{log.path}: shows {wild_a:.4g} A. Check the nominal Ah, and that current is in amperes.")
    raise InputError(
        f"{log.path}: has no pulse and rest. Log a steady current of {LEAST_LOAD_RATE * battery.nominal_ah:.2g} A "
        f"or more for over {LEAST_LOAD_S:.0f} s, then none for over {LEAST_REST_S:.0f} s and {LEAST_POINTS} rows."
    )


def _rests(samples: Iterable[Sample], battery: Battery) -> Iterator[Rest]:
    timeline, ticker, finder, numbers = Timeline(), Ticker(), TransientFinder(), count(1)
    temperature_c = stop_s = nan
    seen_s = seen_before_s = 0.0  # since the last gap: until now, and until the current stopped

    def ended(transient: Transient | None) -> Iterator[Rest]:
        if transient:
            began = seen_before_s > 1.01 * transient.steady_s
            yield Rest(next(numbers), stop_s, transient, transient.steady_s if began else inf)

    for time_s, current_a, voltage_v, reading_c in samples:
        step_s, gap_s = timeline.advance(time_s, c_rate := current_a / battery.nominal_ah)
        if gap_s:
            yield from ended(finder.gap())
            ticker, seen_s = Ticker(), 0.0
        if COLDEST_C <= reading_c <= HOTTEST_C:
            temperature_c = reading_c
        if c_rate == c_rate and ticker.add(step_s, c_rate, voltage_v / battery.series):
            resting = finder.reach_s
            yield from ended(finder.add(ticker, temperature_c))
            if finder.reach_s and not resting:
                stop_s, seen_before_s = time_s - finder.reach_s, seen_s
            seen_s += ticker.seconds or 1e-9
    yield from ended(finder.gap())
