"""Tells a wrong `series` in the config from junk readings and from open contactors."""

from pathlib import Path

from bmsd.errors import InputError
from bmsd.estimation.battery import Battery
from bmsd.estimation.constants import REST_RATE
from bmsd.estimation.types import Sample

WINDOW_S = 5.0
FEWEST_READINGS, MOST_READINGS = 20, 1000
DEAD_V = 0.5
# Behind open contactors a sensor reads a residue, or a capacitor that drains. A pack at rest is steady.
RESIDUE_FRACTION = 0.25
SPREAD_AT_REST, SPREAD_UNDER_LOAD = 0.01, 0.3


class SeriesCheck:
    """Judges windows of readings until one fits. A voltage that goes wrong after that is the estimator's `fault`."""

    def __init__(self, battery: Battery, config_path: Path) -> None:
        self.passed = False
        self._battery, self._config_path = battery, config_path
        self._residue_v = RESIDUE_FRACTION * battery.series * battery.model.min_v
        self._window_v: list[float] = []
        self._since_s = self._misfit_v = 0.0
        self._loaded = self._ever_fitted = False

    def add(self, sample: Sample) -> None:
        """Raises InputError once the readings have shown that the series count is wrong."""
        if not DEAD_V < sample.voltage_v < 1e5:
            return
        if self._battery.fits(sample.voltage_v):
            self._ever_fitted = True
        else:
            self._misfit_v = sample.voltage_v
        flowing = abs(sample.current_a) > REST_RATE * self._battery.nominal_ah
        if sample.voltage_v < self._residue_v and not flowing:
            return
        if not self._window_v:
            self._since_s, self._loaded = sample.time_s, False
        self._window_v.append(sample.voltage_v)
        self._loaded |= flowing
        count = len(self._window_v)
        if count >= MOST_READINGS or (count >= FEWEST_READINGS and sample.time_s - self._since_s >= WINDOW_S):
            self._judge()

    def finish(self) -> None:
        """At the end of a log, however short: raises InputError if it had voltages and none of them fitted."""
        if self._misfit_v and not self._ever_fitted:
            readings_v = sorted(self._window_v) or [self._misfit_v]
            raise self._error(readings_v[len(readings_v) // 2])

    def _judge(self) -> None:
        readings_v, self._window_v = sorted(self._window_v), []
        low_v, median_v, high_v = (readings_v[len(readings_v) * quarter // 4] for quarter in (1, 2, 3))
        fitting = [self._battery.fits(voltage_v) for voltage_v in (low_v, median_v, high_v)]
        steady = high_v - low_v <= median_v * (SPREAD_UNDER_LOAD if self._loaded else SPREAD_AT_REST)
        if steady and not any(fitting):
            raise self._error(median_v)
        self.passed = steady and all(fitting)

    def _error(self, voltage_v: float) -> InputError:
        battery, model = self._battery, self._battery.model
        return InputError(
            f"{self._config_path}: battery.series: the pack reads {voltage_v:.1f} V, but {battery.series} of "
            f"{model.name} in series give {battery.series * model.min_v:.1f} to {battery.series * model.max_v:.1f} V. "
            f"Set series to the pack's count, which is near {battery.likely_series(voltage_v)}."
        )
