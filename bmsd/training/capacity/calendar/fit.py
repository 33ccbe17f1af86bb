"""Fits the SOH network to a storage table, and scores the quantised file with whole conditions left out.

A mean of small networks corrects a power law, since a few dozen points cannot hold a free network to a sane shape.
MAKER_BIAS is a judgement: each shipped table's network misses the other table by 23 to 36 %.
"""

from dataclasses import replace
from math import hypot, nan

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares

from bmsd.estimation.capacity.calendar.model import YEAR_DAYS, CalendarModel, CalendarNetwork
from bmsd.estimation.cell.network import Network
from bmsd.estimation.model import CellModel
from bmsd.estimation.numeric import Floats
from bmsd.training.capacity.calendar.storage_table import StorageTable
from bmsd.training.cell.quantise import to_tflite
from bmsd.training.inputs.aged_cells import Fitted

UNITS, MEMBERS = 4, 4
DECAY = 0.002  # a weight of 1 costs as much as missing one row by this much
SCALE, MARGIN = np.array([1.5, 15.0, 0.35]), np.array([0.0, 3.0, 0.05])
LEAST_CONDITIONS, LEAST_ROWS, MOST_FOLDS = 4, 12, 12
LEAST_BIAS = 0.1
MAKER_BIAS = 0.7  # how far another maker's cell may fade from the table's, relative to that


def fit_calendar(model: CellModel, generic: CellModel, table: StorageTable | None, seed: int) -> Fitted:
    """From the table if it allows, else the generic model's."""
    notes = []
    if table is not None:
        if len(table.fade) >= LEAST_ROWS and table.conditions.max() + 1 >= LEAST_CONDITIONS:
            part, line = fit_table(table, seed)
            return Fitted(replace(model, calendar=part), ["", line], [])
        notes.append(f"The storage table is not used: it needs {LEAST_ROWS} rows at {LEAST_CONDITIONS} conditions.")
    lines = ["", f"Calendar ageing is that of the generic `{generic.name}`, whose card credits its data."]
    return Fitted(replace(model, calendar=generic.calendar), lines if generic.calendar else [], notes)


def fit_table(table: StorageTable, seed: int, own_cell: bool = True) -> tuple[CalendarModel, str]:
    """(the part, a line for the card)."""
    random = np.random.default_rng(seed)
    network = fit_soh_network(table, random)
    errors = left_out(table, table.conditions % MOST_FOLDS, random) - table.fade
    bias = min(max(rms(errors) / max(rms(table.fade), 1e-4), LEAST_BIAS), 5.0)
    part = CalendarModel(network, round(bias if own_cell else hypot(bias, MAKER_BIAS), 3))
    return part, (
        f"Calendar ageing is fitted on {table.conditions.max() + 1} storage conditions: {table.temperature_c.min():g} "
        f"to {table.temperature_c.max():g} °C, {table.soc.min():.0%} to {table.soc.max():.0%} SOC, up to "
        f"{table.days.max():.0f} days. RMSE with whole conditions left out: {100 * rms(errors):.2f} points of SOH. "
        f"Its sigma is {part.bias:.0%} of the fade that it expects."
    )


def rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))


def left_out(table: StorageTable, folds: NDArray[np.intp], random: np.random.Generator) -> Floats:
    """Each row's fade by a network that did not see its fold."""
    fade = np.full(len(folds), nan)
    for fold in np.unique(folds):
        fade[folds == fold] = predict(fit_soh_network(table.rows(folds != fold), random), table.rows(folds == fold))
    return fade


def predict(network: Network, table: StorageTable) -> Floats:
    """As the daemon reads it, but made to answer for every condition: those at the table's edge are the hard ones."""
    reach = np.array([0.0, np.inf, np.inf])
    run = CalendarNetwork(replace(network, low=network.low - reach, high=network.high + reach))
    curves = map(run.curve, table.temperature_c, table.soc)
    return np.array([curve.at(days) if curve else nan for curve, days in zip(curves, table.days, strict=True)])


def fit_soh_network(table: StorageTable, random: np.random.Generator) -> Network:
    """The mean of a few small networks, as one. With their hidden units at zero it is an Arrhenius power law."""
    inputs = np.c_[np.log(table.days), table.temperature_c, table.soc]
    mean = inputs.mean(axis=0).round(5)
    scaled = (inputs - mean) / SCALE
    members = [_fit_member(np.c_[scaled, np.ones(len(scaled))], table, random) for _ in range(MEMBERS)]
    line = np.mean([member[0] for member in members], axis=0)
    hidden = np.hstack([member[1] for member in members])
    out = np.concatenate([member[2] for member in members]) / MEMBERS
    # The straight line passes through the hidden layer as relu(x) - relu(-x).
    hidden, out = np.c_[hidden, line * [1, 1, 1, 0], line * [-1, -1, -1, 0]], np.r_[out, 1.0, -1.0]
    # Each unit shares its size evenly between the two layers, so that int8 resolves both.
    size = np.sqrt((np.abs(out) + 1e-9) / (np.abs(hidden[:3]).max(axis=0) + 1e-9))
    hidden, out = (hidden * size).astype(np.float32), (out / size).astype(np.float32)
    low, high = inputs.min(axis=0) - MARGIN, inputs.max(axis=0) + MARGIN
    typical = ((random.uniform(low, high, (1000, 3)) - mean) / SCALE).astype(np.float32)
    layers = [(hidden[:3], hidden[3]), (out[:, None], line[3:].astype(np.float32))]
    return Network(to_tflite(layers, typical), mean, SCALE, low.round(5), high.round(5))


def _fit_member(inputs: Floats, table: StorageTable, random: np.random.Generator) -> tuple[Floats, Floats, Floats]:
    """(the line, the hidden weights, the output weights). The last of the inputs is 1."""
    root_years = np.sqrt(table.days / YEAR_DAYS)
    decay = np.diag(DECAY * np.r_[0.3, 0.3, 0.3, 0.0, np.ones(5 * UNITS)])

    def parts(values: Floats) -> tuple[Floats, Floats, Floats]:
        return values[:4], values[4:-UNITS].reshape(4, UNITS), values[-UNITS:]

    def forward(values: Floats) -> tuple[Floats, Floats]:
        line, hidden, out = parts(values)
        units = np.maximum(inputs @ hidden, 0)
        return root_years * np.exp(np.minimum(inputs @ line + units @ out, 5)), units

    def slopes(values: Floats) -> Floats:
        fade, units = forward(values)
        through = inputs[:, :, None] * ((units > 0) * parts(values)[2])[:, None, :]
        return np.vstack([fade[:, None] * np.c_[inputs, through.reshape(len(fade), -1), units], decay])

    start = np.r_[0, 0, 0, np.log(max(rms(table.fade / root_years), 1e-4)), random.normal(0, 0.4, 5 * UNITS)]
    found = least_squares(lambda x: np.r_[forward(x)[0] - table.fade, decay @ x], start, slopes, max_nfev=100)
    return parts(found.x)
