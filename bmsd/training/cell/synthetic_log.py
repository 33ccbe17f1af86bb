"""A simulated log of any length: drives like the user's, each followed by a rest and a full charge."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import count, islice
from statistics import fmean

import numpy as np

from bmsd.estimation.capacity.drive.generators import Generators, load_table
from bmsd.estimation.model import CellModel
from bmsd.estimation.numeric import Floats
from bmsd.training.cell.synthetic import RESISTANCE_POWERS, STEP_S, AgedCell, Driver, discharge
from bmsd.training.inputs.cell_log import CellLog
from bmsd.training.segments.half_cycles import LONGEST_DRIVE_S, known_half_cycles

REST_S = 1800.0
CHARGE_RATE, TAPER_RATE = 0.5, 0.03
LOWEST_SOCS = (0.1, 0.5)


def synthetic_rows(
    model: CellModel, driver: Driver, health: float, ambient_c: float, random: np.random.Generator
) -> Iterator[tuple[float, float, float, float, float]]:
    """(time, C-rate, cell voltage, temperature, SOC) without end."""
    cell = AgedCell(model, health, fmean(RESISTANCE_POWERS), ambient_c, driver.warming_c)
    generators, steps = Generators(model.drive, 1) if model.drive else None, count()
    while True:
        c_rates = islice(driver.c_rates(random), round(LONGEST_DRIVE_S / STEP_S))
        drive = discharge(cell, c_rates, model.min_v, model.max_v, random.uniform(*LOWEST_SOCS))
        if generators:
            drive = replace(drive, cell_v=drive.cell_v + _corrections_v(drive, model, cell.span, generators))
        columns = (drive.c_rate, drive.cell_v, drive.temperature_c, drive.soc)
        for c_rate, cell_v, temperature_c, soc in zip(*(column.tolist() for column in columns), strict=True):
            yield next(steps) * STEP_S, c_rate, cell_v, temperature_c, soc
        for c_rate, cell_v in _parked(cell, model):
            yield next(steps) * STEP_S, c_rate, cell_v, cell.temperature_c, cell.soc


def _corrections_v(drive: CellLog, model: CellModel, span: float, generators: Generators) -> Floats:
    """What moves the circuit's voltage centroids to those that the networks give for this capacity."""
    for known in known_half_cycles(drive, model.circuit, span):
        seen, circuit = known.half_cycle.centroids, model.circuit
        loads = load_table(seen)
        overpotential_v = generators.run(known.soc[None], np.array([span]), loads)[0][0, :, 0]
        shifts_v = np.interp(known.soc, circuit.ocv_soc, circuit.ocv_v) + overpotential_v - seen["cell_v"]
        # In proportion to the load, so that the cell still rests at its OCV.
        per_c = np.where(generators.covers(loads), shifts_v / seen["c_rate"], 0.0)
        return np.asarray(np.interp(drive.soc, known.soc[::-1], per_c[::-1]) * np.minimum(drive.c_rate, 0.0))
    return np.zeros(len(drive.soc))


def _parked(cell: AgedCell, model: CellModel) -> Iterator[tuple[float, float]]:
    """(C-rate, voltage) of a rest, a charge at constant current and then voltage, and another rest."""
    rest = range(round(REST_S / STEP_S))
    yield from ((0.0, cell.step(0.0, STEP_S)) for _ in rest)
    while (c_rate := min(CHARGE_RATE, cell.most_charge_rate(model.max_v))) > TAPER_RATE and cell.soc < 1:
        yield c_rate, cell.step(c_rate, STEP_S)
    yield from ((0.0, cell.step(0.0, STEP_S)) for _ in rest)
