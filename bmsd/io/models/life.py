"""The part of a model folder that says how its cells aged.

The keys `level_return` and `laws` of older models are ignored.
"""

from pathlib import Path
from typing import Any

import numpy as np

from bmsd.estimation.life.model import LifeModel
from bmsd.io.files.section import Section
from bmsd.io.models.parts import LARGEST, REMEDY, listed, read_array, read_knots

MOST_KNOTS = 64
_SIGMAS = ("level_sigma", "depth_sigma", "speed_sigma", "noise_sigma")


def read_life(section: Section, folder: Path) -> LifeModel:
    cycles = read_knots(section, "cycles", MOST_KNOTS, LARGEST)
    soh = read_array(section, "share", cycles.shape, positive=True)
    if cycles[0] != 0 or cycles[-1] < 1 or soh[0] > 3 or soh[-1] > soh[0] - 0.01 or (np.diff(soh) >= 0).any():
        raise section.error("share", f"must fall as the cycles rise from 0. {REMEDY}")
    return LifeModel(cycles, soh, **{key: section.number(key, low=1e-4, high=2) for key in _SIGMAS})


def write_life(part: LifeModel) -> dict[str, Any]:
    return {
        "cycles": listed(part.cycles),
        "share": listed(part.soh),
        **{key: round(getattr(part, key), 5) for key in _SIGMAS},
        "recovery_share": 0.0,  # earlier readers of this format require it
    }
