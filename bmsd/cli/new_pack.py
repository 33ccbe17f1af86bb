"""`bmsd new-pack`"""

import argparse
import os
import shlex
from pathlib import Path
from typing import Any

from bmsd.cli.health import SERVICE_FOLDER
from bmsd.errors import InputError

SERVICE_CONFIG = Path("/etc/bmsd.yaml")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--config", type=Path, metavar="FILE", help="which daemon or state; by default the service's")


def run(args: argparse.Namespace) -> None:
    from bmsd.io.sockets.status import NoDaemonError, ask

    try:
        daemon = ask(args.config)
    except NoDaemonError:
        number, kept = _while_stopped(_state_folder(args.config))
        then = "Check `battery:` in the config, then start bmsd."
    else:
        number, kept = _while_running(daemon)
        then = "If it is of another kind, change `battery:` in the config and restart bmsd."
    print("The old record is kept:" if kept else "There was no stored record to keep aside.")
    for path in kept:
        print(f"  bmsd health {shlex.quote(path)}")
    print(f"Pack {number} starts afresh. {then}")


def _while_running(daemon: dict[str, Any]) -> tuple[int, list[str]]:
    from bmsd.io.config.settings import load_config
    from bmsd.io.sockets.control import command

    if "control_socket" in daemon and os.path.isfile(daemon["config"]):
        battery = load_config(Path(daemon["config"]), spare_networks=True).battery
        now = {"model": battery.model.name, "series": battery.series, "nominal_ah": battery.nominal_ah}
        if any(daemon["battery"][key] != value for key, value in now.items()):
            raise InputError(
                f"{daemon['config']}: battery: has changed since the daemon started, so nothing is done. "
                "Stop it (`sudo systemctl stop bmsd`), run this again, and start it."
            )
    answer = command(daemon, {"command": "new-pack"})
    return answer["pack_number"], answer["kept"]


def _state_folder(config: Path | None) -> Path:
    """The rest of the config is not read: it may be half way to the new pack's."""
    from bmsd.io.config.settings import read_state_dir
    from bmsd.io.files.yaml_file import read_yaml

    if config is None and not SERVICE_CONFIG.exists():
        raise InputError(f"no daemon is running, and there is no {SERVICE_CONFIG}. Give --config FILE.")
    config = config or SERVICE_CONFIG
    if folder := read_state_dir(read_yaml(config)):
        return folder
    if os.path.realpath(config) == os.path.realpath(SERVICE_CONFIG):
        return SERVICE_FOLDER
    raise InputError(f"{config}: state_dir: is missing, so there is no record to keep aside. Name the state's folder.")


def _while_stopped(folder: Path) -> tuple[int, list[str]]:
    from bmsd.io.state.old_packs import pack_number, retire
    from bmsd.io.state.store import lock_folder
    from bmsd.runtime.kept_model import forget

    try:
        lock = lock_folder(folder)
        try:
            kept = retire(folder, lock)
            forget(folder)  # or the daemon would start on the old pack's battery
        finally:
            os.close(lock)
    except FileNotFoundError:
        raise InputError(f"{folder}: is not there, so there is no record to keep aside. Check state_dir.") from None
    except OSError as error:
        remedy = "Try it with sudo." if isinstance(error, PermissionError) else "Check the disk, and try again."
        raise OSError(f"{folder}: {error.strerror}, so the old record stays where it is. {remedy}") from None
    return pack_number(folder), [str(path.absolute()) for path in kept]
