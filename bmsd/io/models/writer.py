"""Writes a model folder, whole or not at all."""

import os
import re
import shutil
import tempfile
from pathlib import Path
from typing import Any

import yaml

from bmsd.errors import InputError
from bmsd.estimation.capacity.drive import generators
from bmsd.estimation.capacity.structured import method as structured
from bmsd.estimation.cell.parameters import TERMS
from bmsd.estimation.model import CellModel
from bmsd.io.files.full_disk import writing
from bmsd.io.models.calendar import write_calendar
from bmsd.io.models.charge import write_charge
from bmsd.io.models.generic_networks import write_generic_networks
from bmsd.io.models.life import write_life
from bmsd.io.models.parts import listed, write_network
from bmsd.io.models.store import FORMAT, load_model
from bmsd.io.models.transient import write_transient

CARD = "README.md"
_OWN_FILE = re.compile(
    r"model\.yaml|README\.md|(soc_charge|soc_discharge|structured|calendar|generator_\d+)\.tflite"
    r"|(charge|generic|transient)_\w+\.(tflite|npy)"
)


def check_destination(folder: Path) -> None:
    """Refuses, before the long work, a place that cannot be written or where something else would be lost."""
    target = Path(os.path.realpath(folder))
    try:
        entries = {path.name: path.is_file() for path in target.iterdir()}
    except FileNotFoundError:
        pass
    except OSError as error:
        raise InputError(f"{folder}: cannot be a model folder ({error.strerror}). Give a new folder.") from None
    else:
        if entries and not (
            "model.yaml" in entries and all(map(_OWN_FILE.fullmatch, entries)) and all(entries.values())
        ):
            raise InputError(f"{folder}: exists and holds more than a model. Give a new or an empty folder.")
        # The folder is swapped for a new one, which would strand a shell that stands in it.
        if os.path.samefile(target, os.curdir) or os.path.ismount(target) or not os.access(target, os.W_OK):
            raise InputError(f"{folder}: is in use or write-protected, so it cannot be replaced. Give a new folder.")
    parent = next(path for path in target.parents if path.exists())
    if not parent.is_dir() or not os.access(parent, os.W_OK):
        raise InputError(f"{folder}: cannot be created in {parent}. Give a folder that you may write to.")


def save_model(model: CellModel, card: str, folder: Path) -> None:
    check_destination(folder)
    with writing(folder):
        _replace(model, card, folder.resolve())


def _replace(model: CellModel, card: str, folder: Path) -> None:
    folder.parent.mkdir(parents=True, exist_ok=True)
    scratch = Path(tempfile.mkdtemp(dir=folder.parent, prefix=f".{folder.name}."))
    new, old = scratch / "new", scratch / "old"
    try:
        new.mkdir()
        files: dict[str, bytes] = {}
        text = yaml.safe_dump(_document(model, files), sort_keys=False, default_flow_style=None, width=160)
        _write(new / "model.yaml", text.encode())
        _write(new / CARD, card.encode(errors="replace"))
        for name, content in files.items():
            _write(new / name, content)
        _check_readable(new, folder)
        if folder.exists():
            folder.rename(old)
        new.rename(folder)
    finally:
        if old.exists() and not folder.exists():
            old.rename(folder)
        shutil.rmtree(scratch)


def _write(path: Path, content: bytes) -> None:
    with path.open("wb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())  # or a power cut could leave empty files in place of the old model


def _check_readable(new: Path, folder: Path) -> None:
    try:
        load_model(str(new), new)
    except InputError as error:
        cause = str(error).removeprefix(f"{new}{os.sep}").split(". ")[0]
        raise InputError(
            f"{folder}: not written: the fit is unusable ({cause}). Check the logs' units, --nominal-ah and --series."
        ) from None


def _document(model: CellModel, files: dict[str, bytes]) -> dict[str, Any]:
    """What model.yaml holds. The networks' files are added to `files`."""
    circuit = model.circuit
    return {
        "format": FORMAT,
        "name": model.name,
        "chemistry": model.chemistry,
        "nominal_ah": model.nominal_ah,
        "min_v": model.min_v,
        "max_v": model.max_v,
        "reference_test": dict(vars(model.reference)),
        "circuit": {
            "sigma_v": round(float(circuit.sigma_v), 5),
            "sigma_share": round(float(circuit.sigma_share), 4),
            "hysteresis_soc": circuit.hysteresis_soc,
            **{key: listed(getattr(circuit, key)) for key in ("ocv_soc", "ocv_v", "soc", "temperature_c")},
            "terms_v": {term: listed(circuit.terms_v[:, n]) for n, term in enumerate(TERMS)},
            "r0_v_per_c": listed(circuit.r0_v_per_c),
            **({"library": {key: listed(x) for key, x in vars(circuit.library).items()}} if circuit.library else {}),
        },
        "networks": {
            name: write_network(network, f"soc_{name}", network.names, files)
            for name, network in model.networks.items()
        },
        "capacity": _capacity(model, files),
        **({"life": write_life(model.life)} if model.life else {}),
        **({"generic_networks": write_generic_networks(shared, files)} if (shared := model.generic_networks) else {}),
    }


def _capacity(model: CellModel, files: dict[str, bytes]) -> dict[str, Any]:
    parts: dict[str, Any] = {}
    if tests := model.structured:
        parts["structured"] = {
            "bias": round(tests.bias, 4),
            "window_sigmas": listed(tests.window_sigmas),
            "network": write_network(tests.network, "structured", structured.INPUTS, files),
        }
    if drive := model.drive:
        parts["drive"] = {
            "bias": round(drive.bias, 4),
            "sigma_gain": round(drive.sigma_gain, 3),
            "selector": {key: listed(rows) for key, rows in vars(drive.selector).items()},
            "generators": {
                f"generator_{n}": write_network(network, f"generator_{n}", generators.INPUTS, files)
                for n, network in enumerate(drive.generators)
            },
        }
    if model.charge:
        parts["charge"] = write_charge(model.charge, files)
    if model.transient:
        parts["transient"] = write_transient(model.transient, files)
    if model.calendar:
        parts["calendar"] = write_calendar(model.calendar, files)
    return parts
