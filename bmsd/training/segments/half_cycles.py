"""Discharges as the daemon's own code sees them, each with the truth."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from bmsd.estimation.cell.parameters import Circuit
from bmsd.estimation.cell.view import CellView
from bmsd.estimation.inputs.timeline import BRIDGED_GAP_S
from bmsd.estimation.model import CellModel
from bmsd.estimation.numeric import Floats
from bmsd.estimation.segments.half_cycles import HalfCycle, HalfCycleTracker
from bmsd.training.cell.synthetic import RESISTANCE_POWERS, STEP_S, AgedCell, Driver, discharge
from bmsd.training.inputs.cell_log import CellLog

HEALTHS = (0.45, 1.12)
LONGEST_DRIVE_S = 4 * 3600


@dataclass(frozen=True, eq=False)
class KnownHalfCycle:
    half_cycle: HalfCycle
    span: float
    soc: Floats
    """At each centroid."""


def known_half_cycles(log: CellLog, circuit: Circuit, span: float) -> Iterator[KnownHalfCycle]:
    view, tracker = CellView(circuit), HalfCycleTracker()
    zeros: list[float] = []  # the SOC at which the count would read zero, from each block of this half-cycle
    columns = (log.step_s, log.gap_s, log.c_rate, log.cell_v, log.temperature_c, log.soc)
    for step_s, gap_s, c_rate, cell_v, temperature_c, soc in zip(*(c.tolist() for c in columns), strict=True):
        if gap_s:
            tracker.gap(gap_s)
        if gap_s > BRIDGED_GAP_S:
            view.restart()
        if block := view.add(step_s, c_rate, cell_v, temperature_c, 0.0):
            reading, _ = view.read(block, 0.0)
            if half_cycle := tracker.add(view.observe(block, 0.0, reading.soc, reading.sigma)):
                yield from _known(half_cycle, zeros, span)
                zeros = []
            if soc == soc and c_rate < 0:
                zeros.append(soc - tracker.charge / span)
    yield from _known(tracker.end(), zeros, span)


def _known(half_cycle: HalfCycle | None, zeros: list[float], span: float) -> Iterator[KnownHalfCycle]:
    # Labels that disagree with the count mean that charge went unlogged.
    if half_cycle and half_cycle.discharge and len(zeros) > 10 and np.ptp(np.quantile(zeros, [0.1, 0.9])) < 0.02:
        yield KnownHalfCycle(half_cycle, span, float(np.median(zeros)) + half_cycle.centroids["charge"] / span)


def simulated_half_cycles(
    model: CellModel, driver: Driver, ambients_c: list[float], random: np.random.Generator
) -> Iterator[KnownHalfCycle]:
    """One drive, at an age and from a SOC drawn at random."""
    ambient_c = random.choice(ambients_c) + random.normal(0, 2)
    health, power = random.uniform(*HEALTHS), random.uniform(*RESISTANCE_POWERS)
    cell = AgedCell(model, health, power, ambient_c, driver.warming_c * np.exp(random.normal(0, 0.3)))
    cell.soc = min(random.uniform(0.4, 1.6), 1.0)
    # Gentler drivers than the logs' take a worn cell further down before it meets the cut-off.
    pace = random.uniform(0.25, 1.15)
    c_rates = (pace * c_rate for c_rate in islice(driver.c_rates(random), round(LONGEST_DRIVE_S / STEP_S)))
    return known_half_cycles(discharge(cell, c_rates, 0.95 * model.min_v, model.max_v), model.circuit, cell.span)
