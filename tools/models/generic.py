"""Builds a generic model: the mean of its library's OCV curves, and the polarisation that is usual for its kind."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from bmsd.estimation.cell.parameters import Circuit, Library, ReferenceTest
from bmsd.estimation.constants import ROOM_C
from bmsd.estimation.model import CellModel
from bmsd.estimation.numeric import Floats
from bmsd.training.cell.circuit_fit import HYSTERESIS_SOC, OCV_SOC, SOC, TEMPERATURE_C
from tools.models import library

KNOTS = np.union1d(OCV_SOC, (-0.01, 0.005, 0.995, 1.005))


class Kind(NamedTuple):
    min_v: float
    max_v: float
    beyond_v: dict[float, float]
    """The OCV at and beyond both ends of SOC, where the measured curves stop."""
    terms_v: tuple[float, ...]
    """For each of the circuit's terms, at 25 °C and middling SOC. Rounded from fits to the cells of the library."""
    sigma_v: float


LAYERED_ENDS = {-0.08: 1.9, -0.02: 2.6, -0.01: 2.83, 0.0: 3.0, 1.0: 4.185, 1.05: 4.25}
LFP_ENDS = {-0.08: 1.5, -0.02: 2.1, -0.01: 2.45, 0.0: 2.7, 0.995: 3.41, 1.0: 3.5, 1.005: 3.65, 1.05: 4.3}
KINDS = {
    "nmc": Kind(3.0, 4.2, LAYERED_ENDS, (0.005, 0.04, 0.006, 0.03, 0.018, 0.016, 0.012), 0.025),
    "nca": Kind(2.5, 4.2, LAYERED_ENDS, (0.006, 0.06, 0.006, 0.045, 0.03, 0.022, 0.012), 0.025),
    "lco": Kind(3.0, 4.2, LAYERED_ENDS, (0.004, 0.14, 0.01, 0.03, 0.035, 0.02, 0.025), 0.02),
    "lmo": Kind(3.0, 4.2, LAYERED_ENDS, (0.003, 0.055, 0.003, 0.022, 0.015, 0.012, 0.01), 0.025),
    "lfp": Kind(2.0, 3.6, LFP_ENDS, (0.014, 0.035, 0.008, 0.022, 0.012, 0.012, 0.012), 0.012),
}
SIGMA_SHARE = 0.3  # another maker's overpotential differs by about this fraction
# For each term: its Arrhenius constant, and how many times over it grows towards empty. From the LG and Panasonic fits.
ACTIVATION_K = np.array([600.0, 2400.0, 5000.0, 2400.0, 4200.0, 1800.0, 1800.0])
GROWTH_AT_EMPTY, GROWTH_SOC = np.array([1.0, 0.5, 8.0, 2.0, 2.0, 1.0, 1.0]), 0.08
STEP_SOCS = (0.52, 0.8)
STEP_FRACTIONS = np.array([0.0, 1.0, 1.05, 0.1, 0.02, 0.0, 0.0])  # of each term, that the R0 tracker sees


def library_curve(name: str, kind: Kind, data: Path) -> Floats:
    """On KNOTS, with the SOC of every cell reckoned between the same two voltages."""
    depth, cell_v = library.measured(name, data)
    empty, full = np.interp((kind.beyond_v[0.0], kind.beyond_v[1.0]), cell_v, depth)
    inner = KNOTS[(KNOTS > 0) & (min(soc for soc in kind.beyond_v if soc > 0) > KNOTS)]
    points = dict(zip(inner.tolist(), np.interp(inner, (empty - depth) / (empty - full), cell_v).tolist(), strict=True))
    socs, volts = np.array(sorted((points | kind.beyond_v).items())).T
    curve_v: Floats = np.maximum.accumulate(np.interp(KNOTS, socs, volts))
    return curve_v


def steps_aligned(cells: Library) -> Floats:
    """Graphite's step is the one landmark on the plateau of LFP. A plain mean of the curves would smear it."""
    inside = (STEP_SOCS[0] <= KNOTS) & (STEP_SOCS[1] >= KNOTS)
    steps = KNOTS[inside][np.gradient(cells.ocv_v, KNOTS, axis=1)[:, inside].argmax(axis=1)]
    ends = (KNOTS[0], 0.3, 0.95, KNOTS[-1])
    socs = [np.interp(KNOTS, np.insert(ends, 2, cells.weights @ steps), np.insert(ends, 2, step)) for step in steps]
    return np.array([np.interp(soc, KNOTS, ocv_v) for soc, ocv_v in zip(socs, cells.ocv_v, strict=True)])


def generic(name: str, data: Path, without: str = "") -> CellModel:
    kind, weights = KINDS[name], library.weights(name, without)
    cells = Library(np.array([*weights.values()]), np.array([library_curve(cell, kind, data) for cell in weights]))
    colder = 1 / (TEMPERATURE_C + 273.15) - 1 / (ROOM_C + 273.15)
    over_soc = np.array(kind.terms_v)[:, None] * (1 + GROWTH_AT_EMPTY[:, None] * np.exp(-SOC / GROWTH_SOC))
    terms_v = np.exp(colder[:, None] * ACTIVATION_K)[:, :, None] * over_soc
    ocv_v = cells.weights @ (steps_aligned(cells) if name == "lfp" else cells.ocv_v)
    r0_v_per_c = STEP_FRACTIONS @ terms_v
    circuit = Circuit(
        KNOTS, ocv_v, SOC, TEMPERATURE_C, terms_v, r0_v_per_c, HYSTERESIS_SOC, kind.sigma_v, SIGMA_SHARE, cells
    )
    # The user's nameplate is all that is known of the capacity.
    return CellModel(name, name, None, kind.min_v, kind.max_v, ReferenceTest(0.5, ROOM_C, 1.0), circuit)


NETWORKS = """\
Its networks learned the filter's errors on packs simulated by PyBaMM, and on the `train/` logs of cells measured by:

- Kollmeyer, Vidal, Naguib and Skells (LG 18650HG2), and Kollmeyer (Panasonic 18650PF);
- Plett (A123 LFP, whose data states no licence and whose scripts are for non-commercial use);
- Wiggins, Allu and Wang (Nissan Leaf), and About:Energy (NMC111 and LFP, CC BY-SA 4.0);
- CALCE (CS2), and Saha and Goebel (NASA 18650);
- ARTS Laboratory (Samsung 30Q, CC BY-SA 4.0), and BatICM (102 Ah LFP, MIT).
"""


def generic_card(model: CellModel) -> str:
    cells = "".join(
        f"| {weight:.0%} | {' '.join(library.CELLS[name].credit.split())} |\n"
        for name, weight in library.weights(model.name).items()
    )
    return (
        f"# {model.name}\n\nA generic {model.name.upper()} cell, {model.min_v:g} to {model.max_v:g} V. It needs "
        "`battery.nominal_ah`.\nIt is where the pack's own curve and polarisation start from: the mean of these OCV "
        f"curves, and the ways in which they differ.\n\n| Weight | Curve |\n| --- | --- |\n{cells}"
        f"\n{NETWORKS}"
    )
