"""Simulated cells run on the model's own circuit, so these tests show behaviour and not accuracy on real cells."""

from functools import cache
from itertools import islice
from pathlib import Path

import numpy as np
import pytest

from bmsd.estimation.battery import Battery
from bmsd.estimation.cell.simulated import SimulatedCell
from bmsd.estimation.estimator import Estimator
from bmsd.estimation.types import Estimate, Sample
from bmsd.io.models.store import load_model
from bmsd.runtime.simulation import driving_rate


@cache
def _shipped(name):
    return load_model(name, Path())


class Trace:
    """Each field of the estimates as an array, beside the simulated truth."""

    def __init__(self, rows):
        self.samples, self.estimates, true_pct = zip(*rows, strict=True)
        for name, column in zip(Estimate._fields, zip(*self.estimates, strict=True), strict=True):
            setattr(self, name, np.array(column))
        self.true_pct = np.array(true_pct)
        self.error_pct = np.abs(self.soc_pct - self.true_pct)
        # The same as charge drawn since full, which owes nothing to a capacity that is only assumed.
        self.drawn_error_pct = np.abs((100 - self.soc_pct) * self.soh_pct / 100 - (100 - self.true_pct))
        # A simulated cell is not quite the real one that the model's sigmas were fitted to: hence the two points.
        self.covered = self.error_pct <= 3 * self.soc_sigma_pct + 2


class Bench:
    """A simulated cell of 1 Ah, so that amperes are C-rate, wired to an estimator through `sensor`."""

    def __init__(self, model="lg_hg2", soc=0.7, temperature_c=25.0, resistance_ratio=1.0, sensor=lambda sample: sample):
        self.model = _shipped(model) if isinstance(model, str) else model
        self.cell = SimulatedCell(self.model, soc, temperature_c, resistance_ratio)
        self.estimator = Estimator(Battery(self.model, 1, 1.0))
        self.sensor, self.temperature_c, self.time_s = sensor, temperature_c, 0.0
        self._drives = 0

    def play(self, c_rates, period_s=1.0, steps_a_sample=1):
        rows, charge_rate = [], 0.0
        for n, c_rate in enumerate(c_rates, 1):
            cell_v = self.cell.step(c_rate, period_s / steps_a_sample)
            charge_rate += c_rate
            if n % steps_a_sample == 0:
                self.time_s += period_s
                sample = self.sensor(Sample(self.time_s, charge_rate / steps_a_sample, cell_v, self.temperature_c))
                rows.append((sample, self.estimator.step(sample), 100 * self.cell.soc))
                charge_rate = 0.0
        return Trace(rows)

    def drive(self, seconds, period_s=1.0, scale=1.0):
        """Slow samples hold the interval's mean current and the voltage at its end."""
        self._drives += 1
        step_s = min(period_s, 1.0)
        c_rates = islice(driving_rate(step_s, self._drives), round(seconds / step_s))
        return self.play((scale * c_rate for c_rate in c_rates), period_s, round(period_s / step_s))

    def hold(self, c_rate, seconds, period_s=1.0):
        return self.play([c_rate] * round(seconds / period_s), period_s)

    def unseen(self, c_rate, seconds):
        self.cell.step(c_rate, seconds)
        self.time_s += seconds

    def drive_unseen(self, seconds):
        for c_rate in islice(driving_rate(1.0, 99), seconds):
            self.unseen(c_rate, 1.0)


@pytest.fixture(scope="session")
def shipped():
    return _shipped


@pytest.fixture(scope="session")
def bench():
    return Bench
