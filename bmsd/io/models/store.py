"""Finds and reads model folders: `model.yaml` and the `.tflite` files that it names."""

from collections.abc import Callable
from dataclasses import replace
from os.path import isfile
from pathlib import Path
from typing import TypeVar

import numpy as np

from bmsd.errors import InputError
from bmsd.estimation.cell.network import Network
from bmsd.estimation.cell.parameters import TERMS, Circuit, Library, ReferenceTest
from bmsd.estimation.model import CellModel
from bmsd.estimation.soc.reading import INPUTS
from bmsd.io.files.section import Section, suggestion
from bmsd.io.files.yaml_file import read_yaml
from bmsd.io.models.calendar import read_calendar
from bmsd.io.models.capacity import read_drive, read_structured
from bmsd.io.models.charge import read_charge
from bmsd.io.models.generic_networks import read_generic_networks
from bmsd.io.models.life import read_life
from bmsd.io.models.lives import population
from bmsd.io.models.parts import LARGEST, REMEDY, read_array, read_knots, read_network
from bmsd.io.models.transient import read_transient

FORMAT = 1
DIRECTIONS = ("discharge", "charge")
# With these the solver's tables stay small.
MAX_OCV_KNOTS, MAX_GRID_KNOTS, MAX_LIBRARY_CELLS = 256, 32, 32

Part = TypeVar("Part")

_PACKAGE = Path(__file__).resolve().parents[2]
# A wheel holds the models inside the package, a checkout beside it.
SHIPPED = _PACKAGE / "models" if (_PACKAGE / "models").is_dir() else _PACKAGE.parent / "models"


def shipped_models() -> list[str]:
    return sorted(path.parent.name for path in SHIPPED.glob("*/model.yaml"))


def load_model(spec: str, base: Path, damage: list[str] | None = None) -> CellModel:
    """A shipped model by name, or a folder; a relative one is taken from `base`.

    Given a `damage` list, it leaves out a network that cannot be used and adds the reason there, instead of raising.
    """
    folder = SHIPPED / spec if spec in shipped_models() else base / spec
    if not isfile(folder / "model.yaml"):
        hint = suggestion(spec, shipped_models())
        raise InputError(f"{spec!r} is neither a shipped model nor a folder with a model.yaml. {hint}")
    top = read_yaml(folder / "model.yaml")
    if top.integer("format", low=1) > FORMAT:
        raise top.error("format", "comes from a newer release. Upgrade bmsd, or train the model with this one.")
    reference, networks = top.section("reference_test"), top.section("networks")
    # A file that is cut off between two keys is still good YAML.
    if "networks" not in top:
        raise top.error("networks", f"is missing, so the file may be cut off. {REMEDY}")

    def part(section: Section, key: str, file: str, read: Callable[[Section, Path], Part]) -> Part | None:
        try:
            if key in section:
                return read(section.section(key), folder)
            if isfile(folder / file):
                raise section.error(key, f"is missing, though {file} is there. {REMEDY}")
        except InputError as error:
            if damage is None:
                raise
            damage.append(str(error))
        return None

    capacity = top.section("capacity")
    soc_networks = {name: part(networks, name, f"soc_{name}.tflite", _soc_network) for name in DIRECTIONS}
    min_v = top.number("min_v", low=0.5, high=5)
    return CellModel(
        name=top.text("name"),
        chemistry=top.text("chemistry"),
        nominal_ah=top.number("nominal_ah", low=1e-3) if "nominal_ah" in top else None,
        min_v=min_v,
        max_v=top.number("max_v", low=min_v + 0.1, high=6),
        reference=ReferenceTest(
            reference.number("c_rate", low=0, high=LARGEST),
            reference.number("temperature_c"),
            reference.number("capacity_share", low=0.1, high=3),
        ),
        circuit=_circuit(top.section("circuit")),
        networks={name: network for name, network in soc_networks.items() if network},
        structured=part(capacity, "structured", "structured.tflite", read_structured),
        drive=part(capacity, "drive", "generator_0.tflite", read_drive),
        charge=part(capacity, "charge", "charge_curve.tflite", read_charge),
        transient=part(capacity, "transient", "transient_trees.npy", read_transient),
        calendar=part(capacity, "calendar", "calendar.tflite", read_calendar),
        life=part(top, "life", "", read_life),
        generic_networks=part(top, "generic_networks", "generic_unseen.tflite", read_generic_networks),
        population=population(),
    )


def _soc_network(section: Section, folder: Path) -> Network:
    names = tuple(name for name in INPUTS if name in section.section("inputs"))
    return replace(read_network(section, folder, names, 2), names=names)


def _circuit(section: Section) -> Circuit:
    ocv_soc = read_knots(section, "ocv_soc", MAX_OCV_KNOTS, 2)
    soc, temperature_c = (
        read_knots(section, "soc", MAX_GRID_KNOTS, 2),
        read_knots(section, "temperature_c", MAX_GRID_KNOTS, 150),
    )
    ocv_v = read_array(section, "ocv_v", ocv_soc.shape, positive=True)
    if not (ocv_v[0] < ocv_v[-1] < 10 and (np.diff(ocv_v) >= 0).all()):
        raise section.error("ocv_v", f"must rise, in volts a cell. {REMEDY}")
    grid, terms = (len(temperature_c), len(soc)), section.section("terms_v")
    return Circuit(
        ocv_soc,
        ocv_v,
        soc,
        temperature_c,
        np.stack([read_array(terms, term, grid) for term in TERMS], axis=1),
        read_array(section, "r0_v_per_c", grid, positive=True),
        section.number("hysteresis_soc", low=1e-3),
        section.number("sigma_v", low=1e-4, high=1),
        section.number("sigma_share", low=0, high=10),
        _library(section.section("library"), len(ocv_soc)) if "library" in section else None,
    )


def _library(section: Section, knots: int) -> Library:
    listed = section.raw.get("weights")
    cells = min(max(len(listed), 1), MAX_LIBRARY_CELLS) if isinstance(listed, list) else 1
    weights = read_array(section, "weights", (cells,), positive=True)
    ocv_v = read_array(section, "ocv_v", (cells, knots), positive=True)
    if (np.diff(ocv_v) < 0).any():
        raise section.error("ocv_v", f"must rise, in volts a cell. {REMEDY}")
    return Library(weights, ocv_v)
