"""Reads and checks the config file."""

import os
from dataclasses import dataclass, replace
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from bmsd.errors import InputError
from bmsd.estimation.battery import Battery
from bmsd.io.can.ids import EXTENDED, HIGHEST_EXTENDED_ID, HIGHEST_STANDARD_ID
from bmsd.io.can.inverter_frames import CHARGER_ID, INVERTER_IDS
from bmsd.io.can.published_layout import DEFAULT_BASE_ID, FRAMES, RESERVED_IDS
from bmsd.io.config.battery import read_battery
from bmsd.io.config.log import UNSET, LogSettings, read_log_settings
from bmsd.io.files.small_file import files_read
from bmsd.io.files.yaml_file import Section, read_yaml
from bmsd.io.vehicle.profile import Profile, load_profile


@dataclass(frozen=True)
class Config:
    path: Path
    vehicle: Profile | None
    battery: Battery
    bus: dict[str, Any]
    """The arguments of `can.Bus`."""
    publish: bool
    publish_base_id: int
    """With bit 31 set if the ids have 29 bits."""
    publish_inverter: bool
    state_dir: Path | None
    model_damage: tuple[str, ...] = ()
    """Why any network was left out of the model."""
    log: LogSettings = UNSET
    files: tuple[Path, ...] = ()
    """This one and those that it led to, which no output may replace."""
    poll: bool = False
    """Whether the daemon asks the pack for its cells."""

    @property
    def published_ids(self) -> frozenset[int]:
        if not self.publish:
            return frozenset()
        own = frozenset(range(self.publish_base_id, self.publish_base_id + len(FRAMES)))
        return own | INVERTER_IDS if self.publish_inverter else own

    def need_vehicle(self) -> Profile:
        if self.vehicle is None:
            raise InputError(
                f"{self.path}: vehicle: is missing, and CAN frames cannot be decoded without it. "
                "Add a shipped profile, such as `vehicle: leaf_ze0`, or the path of your own."
            )
        return self.vehicle


def load_config(path: Path, spare_networks: bool = False) -> Config:
    """With `spare_networks`, one that is damaged is left out instead of being an error."""
    with files_read() as files:
        config = parse_config(read_yaml(path), spare_networks)
    return replace(config, files=tuple(files))


def parse_config(top: Section, spare_networks: bool = False) -> Config:
    top.only(
        *("vehicle", "battery", "bus", "publish", "publish_base_id", "publish_inverter", "poll", "state_dir", "log"),
        *("serve", "mqtt"),  # which only live.py reads
    )
    vehicle = _vehicle(top) if "vehicle" in top else None
    publish = top.flag("publish", True)
    inverter = _inverter(top, vehicle if publish else None) and publish
    damage: list[str] = []
    defaults = vehicle.battery if vehicle else None
    battery = read_battery(top.section("battery"), defaults, damage if spare_networks else None)
    bus = _bus(top.section("bus"), vehicle)
    return Config(
        path=top.path,
        vehicle=vehicle,
        battery=battery,
        bus=bus,
        publish=publish,
        publish_base_id=_base_id(top, _taken_ids(vehicle, inverter) if publish else {}),
        publish_inverter=inverter,
        state_dir=read_state_dir(top),
        model_damage=tuple(damage),
        log=read_log_settings(top.section("log"), str(top.section("bus").raw.get("channel") or "")),
        poll=_poll(top, vehicle) and publish and not bus.get("listen_only"),
    )


def read_state_dir(top: Section) -> Path | None:
    if "state_dir" in top:
        return top.path.parent / top.text("state_dir")
    first = os.environ.get("STATE_DIRECTORY", "").partition(":")[0]  # systemd may give a list
    return Path(first) if first else None


def _vehicle(top: Section) -> Profile:
    spec = top.text("vehicle")
    try:
        return load_profile(spec, top.path.parent)
    except InputError as error:
        raise top.error("vehicle", str(error)) from None


def _bus(bus: Section, vehicle: Profile | None) -> dict[str, Any]:
    for key in bus.raw:
        if not isinstance(key, str):
            raise bus.error(key, "is not a name. Use the argument names of python-can.")
        # python-can ignores what it does not know, so a slip here would open the default bus without a word.
        if (close := get_close_matches(key, ("interface", "channel", "bitrate"), 1, 0.82)) and close != [key]:
            raise bus.error(key, f"unknown key. Did you mean {close[0]}?")
    if "can_filters" in bus:
        raise bus.error("can_filters", "comes from the vehicle's profile. Remove it.")
    options = {key: value for key, value in bus.raw.items() if key in bus}
    options["interface"] = bus.text("interface", "socketcan")
    if options["interface"] == "udp_multicast":
        raise bus.error("interface", "udp_multicast would send the frames to the network. Use socketcan with vcan.")
    if options["interface"] == "socketcan":
        options["channel"] = bus.text("channel", "can0")
    if "bitrate" in bus:
        options["bitrate"] = bus.integer("bitrate", low=1)
    elif vehicle and vehicle.bitrate:
        options["bitrate"] = vehicle.bitrate
    return options


def _inverter(top: Section, vehicle: Profile | None) -> bool:
    wanted = top.flag("publish_inverter", False)
    if wanted and vehicle and (taken := vehicle.can_ids & INVERTER_IDS):
        raise top.error(
            "publish_inverter",
            f"{vehicle.name} itself sends 0x{min(taken):X}, and two nodes cannot share an id. Remove this key.",
        )
    return wanted


def _poll(top: Section, vehicle: Profile | None) -> bool:
    wanted = top.flag("poll", False)
    if wanted and not (vehicle and vehicle.requests):
        cause = f"the profile {vehicle.name} lists nothing to ask for" if vehicle else "there is no vehicle to ask"
        raise top.error("poll", f"{cause}. Remove this key.")
    return wanted


def _taken_ids(vehicle: Profile | None, inverter: bool) -> dict[int, str]:
    """Those that the published block may not hold, and why."""
    taken = {CHARGER_ID: "commands an inverter's charger"}
    if inverter:
        taken |= dict.fromkeys(INVERTER_IDS, "publish_inverter sends")
    if vehicle and (isotp := vehicle.isotp):  # a pack would take an estimate on the first for a command
        taken |= dict.fromkeys((isotp.request_id, isotp.reply_id), f"{vehicle.name} uses for diagnostics")
    return taken | (dict.fromkeys(vehicle.signal_ids, f"{vehicle.name} sends") if vehicle else {})


def _base_id(top: Section, taken_ids: dict[int, str]) -> int:
    key = "publish_base_id"
    first = top.integer(key, DEFAULT_BASE_ID, low=0)
    last = first + RESERVED_IDS - 1
    block = f"the {RESERVED_IDS} ids from 0x{first:X} to 0x{last:X}"
    if first <= HIGHEST_STANDARD_ID < last or last > HIGHEST_EXTENDED_ID:
        raise top.error(key, f"{block} run past the highest id. Choose a lower one.")
    base_id = first | EXTENDED if first > HIGHEST_STANDARD_ID else first
    for can_id, use in sorted(taken_ids.items()):
        if base_id <= can_id < base_id + RESERVED_IDS:
            raise top.error(key, f"{block} include 0x{can_id & ~EXTENDED:X}, which {use}. Choose a free block.")
    return base_id
