"""How much each feature of a discharge pulse changes with capacity (Pyne 2019, Table 3.2), on the simulated cell."""

from statistics import fmean

import numpy as np

from bmsd.estimation.cell.view import CellView
from bmsd.estimation.model import CellModel
from bmsd.estimation.numeric import Floats
from bmsd.estimation.segments.events import EventSplitter
from bmsd.training.cell.synthetic import RESISTANCE_POWERS, AgedCell

DEPTHS = (0.1, 0.25, 0.4, 0.55, 0.7)
WORN_HEALTH = 0.85
PULSE_FEATURES = (
    "voltage centroid, V",
    "Δ voltage, V",
    "Δ temperature, °C",
    "Δ current, C",
    "throughput, Wh/Ah",
    "Δ counted SOC",
    "R0, V/C",
)


def sensitivities(model: CellModel, warming_c: float) -> Floats:
    """Change per nominal capacity, indexed [feature, pulse], for a 1C pulse after each of DEPTHS has been drawn."""
    new, worn = (np.array([_pulse(model, h, depth, warming_c) for depth in DEPTHS]) for h in (1.0, WORN_HEALTH))
    return np.asarray((new - worn).T / ((1 - WORN_HEALTH) * model.reference.capacity_share))


def _pulse(model: CellModel, health: float, depth: float, warming_c: float) -> list[float]:
    cell = AgedCell(model, health, fmean(RESISTANCE_POWERS), model.reference.temperature_c, warming_c)
    cell.soc -= depth / health
    view, splitter, pulses = CellView(model.circuit), EventSplitter(), []
    for c_rate in ([0.0] * 100 + [-1.0] * 40) * 3 + [0.0] * 40:  # the first pulses let R0 be measured
        if block := view.add(1.0, c_rate, cell.step(c_rate, 1.0), cell.temperature_c, 0.0):
            reading, _ = view.read(block, 0.0)
            event = splitter.add(view.observe(block, 0.0, reading.soc, reading.sigma), 0.0)
            pulses += [event] if event and event.kind == "discharge" else []
    last = pulses[-1]
    changes = (last.delta_v, last.delta_temperature_c, last.delta_c, last.throughput_wh_per_ah, last.delta_soc_counted)
    return [last.means.cell_v, *changes, last.means.r0_v_per_c]
