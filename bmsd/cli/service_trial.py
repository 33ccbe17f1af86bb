"""`python -m bmsd.cli.service_trial CONFIG`, for bmsd-apply-config, which runs it without root's rights.

It tries the config and its model, and prints the bus's interface, its link and its bit rate.
"""

import os
import re
import sys
from pathlib import Path

from bmsd.cli.main import guarded
from bmsd.errors import InputError
from bmsd.io.files.yaml_file import read_yaml


def trial(path: Path) -> int:
    from bmsd.io.config.settings import load_config
    from bmsd.runtime.model_trial import try_model

    _check_within_reach(path)
    config = load_config(path)
    config.need_vehicle()
    try_model(config)
    interface = config.bus["interface"]
    link = config.bus["channel"] if interface == "socketcan" else "none"
    # Both go into file names and commands.
    for key, name in (("interface", interface), ("channel", link)):
        if not re.fullmatch(r"\w[\w.-]{0,14}", name, re.ASCII):
            raise InputError(f"{path}: bus.{key}: {name!r} is not a name. Give one such as socketcan and can0.")
    print(interface, link, config.bus["bitrate"])
    return 0


def _check_within_reach(path: Path) -> None:
    """Or a folder that its owner can plainly see would be called missing."""
    battery = read_yaml(path).section("battery")
    model = path.parent / battery.text("model", "")
    try:
        os.stat(model / "model.yaml")
    except PermissionError:
        remedy = "Put it in a place such as /etc/bmsd/, readable by all."
        raise battery.error("model", f"the service's user may not read {model}. {remedy}") from None
    except (OSError, ValueError):
        pass  # a shipped model, or a fault that loading names


if __name__ == "__main__":
    sys.exit(guarded(lambda: trial(Path(sys.argv[1]))))
