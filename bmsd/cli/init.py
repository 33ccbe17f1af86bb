"""`bmsd init`"""

import argparse
import os
import shlex
import sys
from pathlib import Path
from typing import Any

from bmsd.cli.checks import add_listening, check_listening
from bmsd.cli.log_flag import add_log_flag
from bmsd.errors import InputError

BATTERY_KEYS = ("model", "series", "parallel", "nominal_ah")
BUS_KEYS = ("interface", "channel", "bitrate", "crystal_hz")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("log", nargs="?", type=Path, metavar="LOG", help="a log to recognise the vehicle in")
    parser.add_argument("--out", type=Path, default=Path("bmsd.yaml"), metavar="FILE", help="default: bmsd.yaml")
    parser.add_argument("--force", action="store_true", help="replace that file if it exists")
    parser.add_argument("--vehicle", metavar="NAME", help="a shipped profile or your own, if you know it")
    parser.add_argument("--listen-only", action="store_true", help="write a config with which bmsd sends no frame")
    add_log_flag(parser)
    plate = parser.add_argument_group("the nameplate, where it is not the vehicle's usual battery")
    plate.add_argument("--model", "--chemistry", metavar="NAME", help="nmc, nca, lco, lmo, lfp, or a trained model")
    plate.add_argument("--series", type=int, metavar="N", help="cells in series")
    plate.add_argument("--parallel", type=int, metavar="N", help="cells in parallel, for a trained model")
    plate.add_argument("--nominal-ah", type=float, metavar="AH", help="of the whole pack")
    bus = parser.add_argument_group("the bus, which is listened to unless LOG, --vehicle or --model is given")
    bus.add_argument("--listen", action="store_true", help="listen even with --vehicle or --model")
    bus.add_argument("--interface", metavar="NAME", help="socketcan (default), slcan, mcp2515 or another of python-can")
    bus.add_argument("--channel", metavar="NAME", help="such as can0 (default) or /dev/ttyACM0")
    bus.add_argument("--bitrate", type=int, metavar="BIT/S", help="default: the vehicle's, or 500000")
    bus.add_argument("--crystal-hz", type=int, metavar="HZ", help="for mcp2515")
    add_listening(bus)


def run(args: argparse.Namespace) -> None:
    _check(args)

    from bmsd.io.config.log import settings_from_flags
    from bmsd.io.files.output_file import open_output
    from bmsd.io.models.store import shipped_models
    from bmsd.io.vehicle.profile import load_profile, shipped_vehicles
    from bmsd.onboarding.config_text import config_text
    from bmsd.onboarding.finding import Level
    from bmsd.onboarding.init import checked, choose, described, look_at_bus, look_at_log, publishing, remarks
    from bmsd.onboarding.pack_checks import check_series
    from bmsd.onboarding.survey import Survey

    battery, bus = _given(args, BATTERY_KEYS), _given(args, BUS_KEYS)
    if args.model:
        battery["model"] = _named(args.model, shipped_models())
    spec = args.vehicle and _named(args.vehicle, shipped_vehicles())
    vehicle, said, notes = load_profile(spec, Path()) if spec else None, [], []
    seen = look_at_log(args.log, settings_from_flags(args.log_settings), vehicle) if args.log else []
    if args.listen or not (args.log or vehicle or args.model):
        seen, manner = look_at_bus(bus, vehicle, args.seconds, args.acknowledge)
        said.append(manner)
    survey = seen if isinstance(seen, Survey) else None
    if isinstance(seen, Survey):
        reading, others = choose(seen, vehicle, str(args.log or "the bus"))
        vehicle, spec, seen = reading.profile, spec or reading.profile.name, reading.samples
        said.append(f"{'Confirmed' if args.vehicle else 'Recognised'} {vehicle.name}: {described(reading)}.")
        notes += remarks(reading, others)
    elif vehicle:
        said.append(f"Connect the adapter to {vehicle.bus_name}.")
    log_keys = {key.strip(): value for key, _, value in (pair.partition("=") for pair in args.log_settings)}
    given = {"vehicle": spec, "battery": battery, "bus": bus, "log": log_keys}
    given = {key: x for key, x in given.items() if x or key == "battery"}
    if vehicle:
        keys, reasons = publishing(vehicle, survey)
        given, notes = given | keys, notes + reasons
    if args.listen_only:
        given["publish"] = False
    settings, config = checked(given, vehicle, args.out)
    if seen and (series := check_series(seen, config)).level is Level.FAIL:
        raise InputError(f"--series: {series.text}")
    if vehicle and settings["battery"] != battery:
        notes.append("The battery is this vehicle's usual one, where you gave none. Check it against the nameplate.")
    with open_output(args.out, [path for path in (args.log, args.vehicle and Path(args.vehicle)) if path]) as file:
        file.write(config_text(settings, notes))
    doctor = shlex.join(["bmsd", "doctor", *([str(args.log)] if args.log else []), "--config", str(args.out)])
    said += [*notes, f"Wrote {args.out}.", *([f"Next: {doctor}"] if vehicle or args.log else [])]
    print("\n".join(said), file=sys.stderr)


def _check(args: argparse.Namespace) -> None:
    check_listening(args)
    if args.log and args.listen:
        raise InputError("a log and --listen are two places to look. Give one of them.")
    if args.interface == "mcp2515" and not args.crystal_hz:
        raise InputError("mcp2515 needs --crystal-hz. Give the figure on the board's crystal, such as 16000000.")
    if args.interface == "slcan" and not args.channel:
        raise InputError("slcan needs --channel. Give the adapter's device, such as /dev/ttyACM0.")
    if not args.force and (os.path.isfile(args.out) or (os.path.islink(args.out) and not os.path.exists(args.out))):
        raise InputError(f"{args.out}: exists, and is left as it is. Give --force to replace it, or another --out.")


def _given(args: argparse.Namespace, keys: tuple[str, ...]) -> dict[str, Any]:
    return {key: value for key in keys if (value := getattr(args, key)) is not None}


def _named(spec: str, shipped: list[str]) -> str:
    """A path is made absolute, since the config would read it from its own folder."""
    if spec not in shipped and os.path.exists(spec):
        return os.path.abspath(spec)
    return spec.lower() if spec.lower() in shipped else spec
