"""bmsd's estimator, with every method that the model has."""

from functools import cache
from pathlib import Path

from bmsd.estimation.battery import Battery
from bmsd.estimation.estimator import Estimator
from bmsd.estimation.types import Sample
from bmsd.io.models.store import load_model
from tools.benchmarks.contenders import Setup, Step

_load_model = cache(load_model)


def start(setup: Setup) -> Step:
    estimator = Estimator(Battery(_load_model(setup.model, Path()), setup.series, setup.pack_ah))

    def step(time_s: float, current_a: float, voltage_v: float, temperature_c: float) -> float:
        estimate = estimator.step(Sample(time_s, current_a, voltage_v, temperature_c))
        return 1 - (1 - estimate.soc_pct / 100) * estimate.capacity_ah / setup.pack_ah

    return step
