"""Reads a stored state only to look at it: no lock, no write, and no need of the model that it was made with."""

import json
from dataclasses import replace
from pathlib import Path
from stat import S_ISDIR, S_ISREG
from typing import NamedTuple

from bmsd.errors import InputError
from bmsd.estimation.battery import Battery
from bmsd.estimation.estimator import Estimator
from bmsd.estimation.stored import from_data
from bmsd.io.models.store import load_model
from bmsd.io.state.format import ForeignStateError, file_name, unpack
from bmsd.io.state.store import read_copy

STAND_IN = "nmc"  # stored shapes are the same under every model
MOST_NAMED = 8
WHERE = "Give the folder that bmsd keeps its state in: `state_dir` in its config, or the --state of a replay."


class Viewed(NamedTuple):
    estimator: Estimator
    """To read from, never to step."""
    battery: Battery
    note: str
    """What was wrong and got around, if anything."""


def view_state(place: Path, battery: Battery | None = None) -> Viewed:
    """`place` is a state file, or a folder that holds this battery's or only one. Raises InputError."""
    try:
        path = _choose(place, battery) if S_ISDIR(place.stat().st_mode) else place
        return _newest_good(path, battery)
    except OSError as error:
        remedy = "Run it with sudo, or on a copy." if isinstance(error, PermissionError) else WHERE
        raise InputError(f"{error.filename or place}: cannot be read ({error.strerror}). {remedy}") from None


def _choose(folder: Path, battery: Battery | None) -> Path:
    # For a moment in each write, and after a power cut then, there is only the previous copy.
    found = {path.name.removesuffix(".previous") for path in folder.iterdir()}
    names = sorted(name for name in found if name.endswith(".state") and name.isprintable())
    listed = ", ".join(names[:MOST_NAMED]) + (", ..." if len(names) > MOST_NAMED else "")
    if not names:
        raise InputError(f"{folder}: holds no state. {WHERE} The daemon first writes a minute after the vehicle wakes.")
    if battery:
        if file_name(battery) not in names:
            raise InputError(f"{folder}: holds no {file_name(battery)}, only {listed}. Leave out --config.")
        return folder / file_name(battery)
    if len(names) > 1:
        raise InputError(
            f"{folder}: holds several batteries ({listed}). Name one: bmsd health {folder / names[0]}, or use --config."
        )
    return folder / names[0]


def _newest_good(path: Path, battery: Battery | None) -> Viewed:
    causes: list[str] = []
    for copy in (path, Path(f"{path}.previous")):
        try:
            if not S_ISREG(copy.stat().st_mode):  # a pipe would never answer
                continue
            estimator, found = _decode(read_copy(copy), battery)
        except FileNotFoundError:
            continue
        except ForeignStateError as error:
            raise InputError(f"{copy}: {error}.") from None
        except (ValueError, ArithmeticError, RecursionError) as error:
            causes.append(f"{copy}: is damaged ({error}).")
        else:
            return Viewed(estimator, found, f"{causes[0]} Showing the previous copy." if causes else "")
    if causes:
        raise InputError(f"{' '.join(causes)} There is no good copy. Copy the folder again, or use a backup.")
    raise InputError(f"{path}: is not a state file. {WHERE}")


def _decode(content: bytes, battery: Battery | None) -> tuple[Estimator, Battery]:
    battery = battery or _battery_named(content)
    stored = unpack(content, battery)["estimator"]
    # Not `Estimator.restored`, which drops whatever another model had learned.
    estimator: Estimator = from_data(Estimator(battery), stored)
    estimator.capacity.show()
    return estimator, replace(battery, end_of_life_soh_pct=round(100 * estimator.life.end_soh, 6))


def _battery_named(content: bytes) -> Battery:
    """If the file names none, any will do for `unpack` to say what is wrong with it."""
    model = load_model(STAND_IN, Path())
    try:
        named = json.loads(content.partition(b"\n")[2])["battery"]
        chemistry, series, nominal_ah = str(named["chemistry"]), int(named["series"]), float(named["nominal_ah"])
    except (ValueError, LookupError, TypeError):
        return Battery(model, 1, 1.0)
    return Battery(replace(model, chemistry=chemistry, nominal_ah=nominal_ah), series, nominal_ah)
