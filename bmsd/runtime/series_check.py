"""Tells a wrong `series` or voltage scale from junk readings, open contactors and a deeply discharged pack."""

from math import nan
from pathlib import Path

from bmsd.errors import InputError
from bmsd.estimation.battery import Battery
from bmsd.estimation.constants import REST_RATE
from bmsd.estimation.inputs import misfit
from bmsd.estimation.inputs.timeline import Timeline
from bmsd.estimation.types import Sample

WINDOW_S = 5.0
FEWEST_READINGS, MOST_READINGS = 20, 1000
JUNK_V = 2e6  # beyond any pack's, even in millivolts
# Behind open contactors a sensor reads a residue, or a capacitor that drains. A pack at rest is steady.
SPREAD_AT_REST, SPREAD_UNDER_LOAD = 0.01, 0.3
# Of the nameplate. A deeply discharged pack has less than the first to give, and is back in range within the second.
GIVEN, TAKEN = 0.02, 0.1
WORKING_RATE = 0.05  # an offset of the sensor must not end the daemon


class SeriesCheck:
    """Judges windows of readings until one fits. A voltage that goes wrong after that is the estimator's `fault`."""

    def __init__(self, battery: Battery, config_path: Path) -> None:
        self.passed = False
        self.discharged_v = nan
        """The low voltage from which the pack was charged, if it began deeply discharged."""
        self._battery, self._config_path = battery, config_path
        self._residue_v = misfit.residue_v(battery)
        self._window_v: list[float] = []
        self._timeline = Timeline()
        self._since_s = self._misfit_v = self._moved = self._lowest_v = 0.0
        self._loaded = self._ever_fitted = False

    def add(self, sample: Sample) -> None:
        """Raises InputError once the readings have shown that the config is wrong."""
        battery, voltage_v = self._battery, sample.voltage_v
        c_rate = sample.current_a / battery.nominal_ah
        step_s, _ = self._timeline.advance(sample.time_s, c_rate)
        if abs(c_rate) > WORKING_RATE:
            self._moved += c_rate * step_s / 3600.0
        if not misfit.DEAD_V < voltage_v < JUNK_V:
            return
        if battery.fits(voltage_v):
            self._ever_fitted, self._moved = True, 0.0
        else:
            self._misfit_v = voltage_v
        flowing = abs(c_rate) > REST_RATE
        if voltage_v < self._residue_v and not flowing:
            return
        if not self._window_v:
            self._since_s, self._loaded = sample.time_s, False
        self._window_v.append(voltage_v)
        self._loaded |= flowing
        count = len(self._window_v)
        if count >= MOST_READINGS or (count >= FEWEST_READINGS and sample.time_s - self._since_s >= WINDOW_S):
            self._judge(c_rate)

    def finish(self) -> None:
        """At the end of a log, however short: raises InputError if it had voltages and none of them fitted."""
        if self._misfit_v and not self._ever_fitted:
            readings_v = sorted(self._window_v) or [self._misfit_v]
            raise InputError(self._message(readings_v[len(readings_v) // 2]))

    @property
    def _worked(self) -> bool:
        """Whether it has moved more charge than a deeply discharged pack could, with no voltage that fits."""
        return not -GIVEN < self._moved < TAKEN

    def _judge(self, c_rate: float) -> None:
        readings_v, self._window_v = sorted(self._window_v), []
        low_v, median_v, high_v = (readings_v[len(readings_v) * quarter // 4] for quarter in (1, 2, 3))
        fitting = [self._battery.fits(voltage_v) for voltage_v in (low_v, median_v, high_v)]
        steady = high_v - low_v <= median_v * (SPREAD_UNDER_LOAD if self._loaded else SPREAD_AT_REST)
        if steady and not any(fitting):
            flat_but_giving = median_v < self._residue_v and c_rate < -REST_RATE
            if self._worked or flat_but_giving or not misfit.is_low(self._battery, median_v):
                raise InputError(self._message(median_v))
            self._lowest_v = min(self._lowest_v or median_v, median_v)
        # A capacitor behind open contactors may be as low, but it does not stay so while it is charged.
        if self._lowest_v and c_rate > REST_RATE and misfit.is_low(self._battery, low_v):
            self.discharged_v = self._lowest_v
        self.passed = steady and all(fitting)

    def _message(self, voltage_v: float) -> str:
        battery, model = self._battery, self._battery.model
        seen = (
            f"the pack reads {voltage_v:.1f} V, but {battery.series} of {model.name} in series give "
            f"{battery.series * model.min_v:.1f} to {battery.series * model.max_v:.1f} V."
        )
        series = f"series to the pack's count, which is near {battery.likely_series(voltage_v)}."
        if scale := misfit.likely_scale(battery, voltage_v):
            wrong_scale = f"voltage is in the wrong scale: {misfit.scale_remedy(scale)}."
            if not misfit.series_explains(battery, voltage_v):
                return f"{self._config_path}: {seen} The {wrong_scale}"
            remedy = f"Set {series} If {battery.series} is right, the {wrong_scale}"
        elif misfit.is_low(battery, voltage_v) and voltage_v > self._residue_v and not self._worked:
            remedy = f"{misfit.deep_discharge(battery, voltage_v)}. If they are sound and connected, set {series}"
        else:
            remedy = f"Set {series}"
        return f"{self._config_path}: battery.series: {seen} {remedy}"
