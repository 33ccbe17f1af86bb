"""The library of measured OCV curves from which the generic models start. Each comes from a `train/` folder."""

from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bmsd.estimation.numeric import Floats
from bmsd.io.models.store import load_model
from tools.models import sources

Points = tuple[Floats, Floats]
"""Depth of discharge in any unit, and the OCV there."""

SLOW_DROP_V = 0.012  # below the OCV, in a C/20 discharge
LFP_SLOW_DROP_V = 0.02  # the same, with the hysteresis of LFP
LFP_CHARGE_RISE_V = 0.05  # above the OCV, in a warm 0.5C charge
RESTED_S = 1800.0


class Cell(NamedTuple):
    family: str
    points: Callable[[Path], Points]
    credit: str


def _log(path: Path) -> tuple[Floats, Floats, Floats, Floats]:
    """Time, current, voltage and the Ah drawn."""
    time_s, current_a, cell_v = np.genfromtxt(path, delimiter=",", skip_header=1, usecols=(0, 1, 2), max_rows=80_000).T
    return time_s, current_a, cell_v, -np.cumsum(current_a * np.diff(time_s, prepend=time_s[0])) / 3600


def _slow_discharge(name: str, drop_v: float = SLOW_DROP_V) -> Callable[[Path], Points]:
    def points(data: Path) -> Points:
        _, current_a, cell_v, drawn_ah = _log(data / f"{name}.csv.gz")
        flowing = current_a < current_a.min() / 2
        return drawn_ah[flowing], cell_v[flowing] + drop_v

    return points


def _fitted(model: str) -> Callable[[Path], Points]:
    def points(_: Path) -> Points:
        circuit = load_model(model, Path()).circuit
        return 1 - circuit.ocv_soc[circuit.ocv_soc <= 1], circuit.ocv_v[circuit.ocv_soc <= 1]

    return points


def _m50(data: Path) -> Points:
    soc, cell_v = np.genfromtxt(data / "tables/lg_m50_ocv_25C.csv", delimiter=",", skip_header=1, usecols=(0, 1)).T
    return 1 - soc, cell_v


def _leaf(data: Path) -> Points:
    """The voltage at the end of each long rest, from the full charge on."""
    time_s, current_a, cell_v, drawn_ah = _log(data / "drive/leaf_cell/train/HPPC_40C.csv.gz")
    flowing = np.flatnonzero(np.abs(current_a) > 0.1)
    ends = flowing[1:][np.diff(time_s[flowing]) > RESTED_S] - 1
    empty, ends = ends[cell_v[ends].argmin()], ends[cell_v[ends].argmax() :]
    return np.r_[drawn_ah[ends], drawn_ah[empty]] - drawn_ah[ends[0]], np.r_[cell_v[ends], cell_v[empty]]


def _prismatic_lfp(data: Path) -> Points:
    time_s, _, cell_v, drawn_ah = _log(data / "ageing/lfp_102ah/train/cell4.csv.gz")
    end = int(np.argmax(np.diff(time_s) > RESTED_S)) + 1
    return drawn_ah[:end] - drawn_ah[end - 1], cell_v[:end] - LFP_CHARGE_RISE_V


def _published(_: Path) -> Points:
    return 1 - np.array(sources.PUBLISHED_NMC.soc), np.array(sources.PUBLISHED_NMC.cell_v)


CELLS = {
    "published_nmc": Cell("nmc", _published, sources.PUBLISHED_NMC.credit),
    "about_energy_nmc": Cell(
        "nmc",
        _slow_discharge("drive/about_energy/train/NMC_25degC_Co20"),
        "An NMC111 pouch cell, measured by About:Energy (CC BY-SA 4.0).",
    ),
    "lg_hg2": Cell("high_nickel", _slow_discharge("drive/lg_hg2/train/25C_C20"), sources.LG.credit),
    "panasonic_18650pf": Cell(
        "nca", _slow_discharge("drive/panasonic_18650pf/train/25C_C20"), sources.PANASONIC.credit
    ),
    "lg_m50": Cell("high_nickel", _m50, "LG M50, from the examples of PyBOP (BSD-3-Clause)."),
    "calce_cs2": Cell("lco", _fitted("calce_cs2"), sources.CALCE.credit),
    "nasa_18650": Cell("lco", _fitted("nasa_18650"), sources.NASA_18650.credit),
    "nasa_rw": Cell("lco", _fitted("nasa_rw"), sources.NASA_RW.credit.partition("\n")[0]),
    "leaf_cell": Cell(
        "lmo",
        _leaf,
        "A 2013 Nissan Leaf cell, measured by Wiggins, Allu and Wang, Oak Ridge, doi:10.5281/zenodo.2580327 (MIT).",
    ),
    "a123_lfp": Cell(
        "lfp", _slow_discharge("drive/a123_lfp/train/25C_C30_discharge", LFP_SLOW_DROP_V), sources.A123.credit
    ),
    "about_energy_lfp": Cell(
        "lfp",
        _slow_discharge("drive/about_energy/train/LFP_25degC_Co20", LFP_SLOW_DROP_V),
        "An LFP 18650 cell, measured by About:Energy (CC BY-SA 4.0).",
    ),
    "lfp_102ah": Cell(
        "lfp", _prismatic_lfp, "A 102 Ah prismatic LFP cell, from BatICM/cell-to-pack-degradation (MIT)."
    ),
}
# The weight of each family in a chemistry's library. Owners often know a high-nickel cell as NMC or as NCA.
FAMILIES = {
    "nmc": {"nmc": 0.55, "high_nickel": 0.25, "nca": 0.2},
    "nca": {"nca": 0.5, "high_nickel": 0.35, "nmc": 0.15},
    "lco": {"lco": 0.92, "lmo": 0.04, "nmc": 0.04},
    "lmo": {"lmo": 0.9, "lco": 0.07, "nmc": 0.03},
    "lfp": {"lfp": 1.0},
}


def weights(chemistry: str, without: str = "") -> dict[str, float]:
    """By cell. `without` leaves a cell type out, to judge the method on it."""
    found: dict[str, float] = {}
    for family, weight in FAMILIES[chemistry].items():
        names = [name for name, cell in CELLS.items() if cell.family == family and name != without]
        found |= {name: weight / len(names) for name in names}
    return {name: weight / sum(found.values()) for name, weight in found.items()}


@cache
def measured(name: str, data: Path) -> Points:
    """From the deepest point up to full, with a voltage that never falls."""
    depth, cell_v = CELLS[name].points(data)
    order = np.argsort(-depth, kind="stable")
    return depth[order], np.maximum.accumulate(cell_v[order]) + 1e-8 * np.arange(len(order))
