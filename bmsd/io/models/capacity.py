"""Reads the capacity methods' part of a model folder."""

from pathlib import Path

import numpy as np

from bmsd.estimation.capacity.drive import generators
from bmsd.estimation.capacity.drive.model import DriveModel, Selector
from bmsd.estimation.capacity.structured import method as structured
from bmsd.estimation.capacity.structured.model import StructuredModel
from bmsd.estimation.numeric import Floats
from bmsd.io.files.section import Section
from bmsd.io.models.parts import REMEDY, read_array, read_network

MOST_ROWS = 32


def read_structured(section: Section, folder: Path) -> StructuredModel:
    return StructuredModel(
        read_network(section.section("network"), folder, structured.INPUTS, 2),
        read_array(section, "window_sigmas", (len(structured.WINDOWS),), positive=True),
        section.number("bias", low=0, high=1),
    )


def read_drive(section: Section, folder: Path) -> DriveModel:
    selector, files = _selector(section.section("selector")), section.section("generators")
    networks = tuple(
        read_network(files.section(f"generator_{n}"), folder, generators.INPUTS, 2 * len(generators.UNITS))
        for n in range(len(selector.output_sets))
    )
    gain, bias = section.number("sigma_gain", low=0.01, high=1000), section.number("bias", low=0, high=1)
    return DriveModel(selector, networks, gain, bias)


def _selector(section: Section) -> Selector:
    capacity_sets, soc_sets = (_rows(section, key, 2) for key in ("capacity_sets", "soc_sets"))
    output_sets, rules = (_rows(section, key, 3) for key in ("output_sets", "rules"))
    left, peak, right = output_sets.T
    for key, sound, wanted in (
        ("capacity_sets", capacity_sets[:, 1] >= 0.02, "widths of at least 0.02"),
        ("soc_sets", soc_sets[:, 1] >= 0.02, "widths of at least 0.02"),
        ("output_sets", np.isin(peak, range(len(peak))) & (right - left >= 1), "peaks at generators, and a width of 1"),
        ("rules", (rules >= 0) & (rules < [len(capacity_sets), len(soc_sets), len(peak)]), "the numbers of sets"),
    ):
        if not sound.all():
            raise section.error(key, f"must have {wanted}. {REMEDY}")
    return Selector(capacity_sets, soc_sets, output_sets, rules)


def _rows(section: Section, key: str, width: int) -> Floats:
    rows = section.raw.get(key)
    return read_array(section, key, (min(max(len(rows), 1), MOST_ROWS) if isinstance(rows, list) else 1, width))
