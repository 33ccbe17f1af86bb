"""A simulated drive for the demo and for tests. It runs on the model's own circuit, so it proves no accuracy."""

from collections.abc import Iterator
from math import exp
from random import Random

from bmsd.estimation.battery import Battery
from bmsd.estimation.cell.simulated import SimulatedCell
from bmsd.estimation.types import Sample

START_SOC = 0.85
SENSOR_OFFSET_RATE = 0.002


def driving_rate(period_s: float, seed: int) -> Iterator[float]:
    """The C-rate of stop-and-go traffic, without end."""
    random, c_rate = Random(seed), 0.0
    while True:
        # (lowest C, highest C, longest seconds): pull away, cruise, brake, wait
        for low_rate, high_rate, longest_s in ((-2.2, -0.9, 14), (-0.9, -0.3, 40), (0.2, 0.9, 8), (-0.02, -0.02, 15)):
            wanted_rate = random.uniform(low_rate, high_rate)
            for _ in range(max(round(random.uniform(0.3, 1) * longest_s / period_s), 1)):
                c_rate += (1 - exp(-period_s / 0.8)) * (wanted_rate - c_rate)
                yield c_rate


def simulated_drive(
    battery: Battery, seconds: float, period_s: float = 0.1, seed: int = 0
) -> Iterator[tuple[Sample, float]]:
    """(what a slightly biased sensor reads, true SOC in percent). The car stops before it is empty."""
    cell, c_rates = SimulatedCell(battery.model, START_SOC), driving_rate(period_s, seed)
    for n in range(round(seconds / period_s) + 1):
        c_rate = next(c_rates) if n and cell.soc > 0.1 else 0.0
        voltage_v = cell.step(c_rate, period_s) * battery.series
        yield Sample(n * period_s, (c_rate + SENSOR_OFFSET_RATE) * battery.nominal_ah, voltage_v, 25.0), 100 * cell.soc
