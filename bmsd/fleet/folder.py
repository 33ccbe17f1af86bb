"""Finds a fleet's vehicles, and each one's config and logs."""

import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from bmsd.errors import InputError
from bmsd.io.logs.reference_tests import COMPANIONS

STATE_FOLDER, CONFIG = "bmsd-state", "config.yaml"
YAML = (".yaml", ".yml")
NOT_LOGS = (*YAML, ".dbc", ".html", ".jpeg", ".jpg", ".json", ".md", ".part", ".pdf", ".png", "thumbs.db", ".ini", "~")
LAYOUT = f"Give a folder that holds a folder for each vehicle, such as van1/{CONFIG} and van1/monday.log."


class Vehicle(NamedTuple):
    """The paths are absolute, for a worker has its own working folder."""

    root: Path
    name: str
    state: Path

    @property
    def folder(self) -> Path:
        return self.root / self.name


def find_vehicles(folder: Path, state: Path | None, outputs: Iterable[Path]) -> list[Vehicle]:
    root = Path(os.path.realpath(folder))
    state = Path(os.path.realpath(state or root / STATE_FOLDER))
    try:
        names = sorted(path.name for path in root.iterdir() if os.path.isdir(path) and _holds_logs(path, state))
        misplaced = (
            state.parent == root and state.is_dir() and any(x.is_file() and _is_log(x) for x in state.glob("[!.]*"))
        )
    except OSError as error:
        raise InputError(f"{folder}: cannot be read ({error.strerror}). {LAYOUT}") from None
    if misplaced:  # that vehicle would be missing from the ranking
        raise InputError(f"{state}: is a vehicle's folder. Give --state a folder of its own.")
    if not names:
        raise InputError(f"{folder}: holds no vehicle. {LAYOUT}")
    for output in outputs:
        if any(Path(os.path.realpath(output)).is_relative_to((root / name).resolve()) for name in names):
            raise InputError(f"{output}: is in a vehicle's folder, among the inputs. Choose another place for it.")
    return [Vehicle(root, name, state / name) for name in names]


def find_config(vehicle: Vehicle) -> Path:
    """The vehicle's own, or else the fleet's."""
    for folder in (vehicle.folder, vehicle.root):
        found = sorted(x.name for x in folder.iterdir() if x.suffix.lower() in YAML and not x.name.startswith("."))
        if CONFIG in found or len(found) == 1:
            return folder / (CONFIG if CONFIG in found else found[0])
        if found:
            raise InputError(f"{folder / found[0]}: is one of {len(found)} YAML files. Name the config {CONFIG}.")
    raise InputError(f"{vehicle.folder}: has no config. Put a {CONFIG} there, or one for all vehicles beside it.")


def find_logs(vehicle: Vehicle) -> list[str]:
    """Their paths from the vehicle's folder. Raises OSError if a folder cannot be read, for it may hold any."""
    return sorted(
        str(x.relative_to(vehicle.folder)) for x in _files(vehicle.folder, vehicle.state.parent) if _is_log(x)
    )


def protected_files(vehicles: Sequence[Vehicle]) -> list[Path]:
    """What an output must not replace: the logs, the settings and the states."""
    files = [path for path in vehicles[0].root.iterdir() if path.suffix.lower() in (*YAML, ".dbc")]
    files += [path for model in vehicles[0].root.glob("*/model.yaml") for path in model.parent.iterdir()]
    for vehicle in vehicles:
        for folder in (vehicle.folder, vehicle.state):
            with suppress(OSError):  # it is reported as the vehicle's problem
                files.extend(_files(folder, vehicle.state.parent))
    return files


def _is_log(path: Path) -> bool:
    by_excel = path.name.startswith("~$")  # while a workbook is open
    return not (path.name.lower().endswith(NOT_LOGS + COMPANIONS) or "Ah.state" in path.name or by_excel)


def _files(folder: Path, states: Path, above: frozenset[Path] = frozenset()) -> Iterator[Path]:
    if (real := folder.resolve()) in above:  # a link back up
        return
    for path in folder.iterdir():
        if os.path.isdir(path):
            if _holds_logs(path, states):
                yield from _files(path, states, above | {real})
        elif not path.name.startswith("."):
            yield path


def _holds_logs(folder: Path, states: Path) -> bool:
    apart = folder.name.startswith(".") or folder.name in (STATE_FOLDER, "lost+found", "__MACOSX")
    return not apart and folder.resolve() != states and not os.path.isfile(folder / "model.yaml")
