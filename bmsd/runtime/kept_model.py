"""A copy of the daemon's battery and its model, on which it starts for as long as a new model has not passed.

It is a copy, since the new model may have been written over the old one's folder.
"""

import json
import logging
import os
import shutil
from contextlib import suppress
from dataclasses import fields, replace
from pathlib import Path

from bmsd.errors import InputError
from bmsd.estimation.battery import Battery
from bmsd.estimation.capacity.transient.model import NO_PRIOR
from bmsd.io.config.battery import KEYS
from bmsd.io.config.settings import Config, parse_config, read_state_dir
from bmsd.io.files.output_file import open_output
from bmsd.io.files.yaml_file import read_yaml
from bmsd.io.models.writer import save_model

FOLDER, SETTINGS = "kept-model", "kept-model.json"
CARD = "bmsd starts on this copy of its model until `bmsd reload` has passed another.\n"

log = logging.getLogger(__name__)


def kept_file(state_dir: Path | None) -> Path | None:
    """The file that makes a start use the copy, if it is there."""
    return state_dir / SETTINGS if state_dir and os.path.exists(state_dir / SETTINGS) else None


def keep(state_dir: Path | None, vehicle: str, battery: Battery) -> None:
    """Does nothing where no state can be kept, or if there is a copy already."""
    if not state_dir or kept_file(state_dir):
        return
    settings = {field.name: getattr(battery, field.name) for field in fields(battery) if field.name in KEYS}
    del settings["model"]
    if battery.model.transient and (prior := battery.model.transient.prior) != NO_PRIOR:
        settings["soh_prior_pct"] = [round(100 * end, 6) for end in prior]
    with suppress(InputError, OSError):
        save_model(battery.model, CARD, state_dir / FOLDER)
        with open_output(state_dir / SETTINGS, ()) as file:
            json.dump({"vehicle": vehicle, "battery": settings}, file)
        folder = os.open(state_dir, os.O_RDONLY)
        try:
            os.fsync(folder)  # the power may go at any moment
        finally:
            os.close(folder)


def forget(state_dir: Path | None) -> None:
    if state_dir:
        with suppress(OSError):
            (state_dir / SETTINGS).unlink(missing_ok=True)
            shutil.rmtree(state_dir / FOLDER)


def starting_config(path: Path) -> Config:
    """With the copy, if there is one, in place of the config's battery, whose model is then not opened.

    Only then do its `files` hold `kept_file`. Raises InputError.
    """
    top, damage = read_yaml(path), None
    if file := kept_file(read_state_dir(top)):
        try:
            kept = read_yaml(file)
            battery = kept.section("battery").raw | {"model": os.path.abspath(file.with_name(FOLDER))}
            config = parse_config(replace(top, raw=top.raw | {"battery": battery}), spare_networks=True)
            if config.need_vehicle().name == kept.text("vehicle"):
                return replace(config, files=(file,))
        except InputError as error:
            damage = str(error)
    config = parse_config(top, spare_networks=True)
    config.need_vehicle()
    if damage:  # only now, since the fault may have been the config's own
        log.warning("the kept model cannot be used, so the config's is. %s", damage)
    return config
