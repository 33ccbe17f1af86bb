"""The part of a model folder that says how its cells aged."""

from dataclasses import asdict, fields
from pathlib import Path
from typing import Any

import numpy as np

from bmsd.estimation.life.model import GrowthLaws, LifeModel
from bmsd.io.files.section import Section
from bmsd.io.models.parts import LARGEST, REMEDY, listed, read_array, read_knots

MOST_KNOTS = 64
_SIGMAS = ("level_sigma", "depth_sigma", "speed_sigma", "noise_sigma")


def read_life(section: Section, folder: Path) -> LifeModel:
    cycles = read_knots(section, "cycles", MOST_KNOTS, LARGEST)
    soh = read_array(section, "share", cycles.shape, positive=True)
    if cycles[0] != 0 or cycles[-1] < 1 or soh[0] > 3 or soh[-1] > soh[0] - 0.01 or (np.diff(soh) >= 0).any():
        raise section.error("share", f"must fall as the cycles rise from 0. {REMEDY}")
    laws = section.section("laws")
    return LifeModel(
        cycles,
        soh,
        **{key: section.number(key, low=1e-4, high=2) for key in _SIGMAS},
        recovery_share=section.number("recovery_share", low=0, high=0.2),
        level_return=section.number("level_return", 0.0, low=0, high=1),
        laws=GrowthLaws(*(laws.number(x.name, low=0, high=LARGEST) for x in fields(GrowthLaws)))
        if "laws" in section
        else None,
    )


def write_life(part: LifeModel) -> dict[str, Any]:
    return {
        "cycles": listed(part.cycles),
        "share": listed(part.soh),
        **{key: round(getattr(part, key), 5) for key in (*_SIGMAS, "recovery_share", "level_return")},
        **({"laws": {key: float(f"{x:.5g}") for key, x in asdict(part.laws).items()}} if part.laws else {}),
    }
