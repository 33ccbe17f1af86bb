"""`bmsd train`"""

import os
from argparse import ArgumentParser, Namespace
from pathlib import Path

from bmsd.cli.checks import check_ranges, need_train_extra
from bmsd.cli.log_flag import add_log_flag, check_config_alone, remedies_for
from bmsd.errors import InputError

CHEMISTRIES = ("nmc", "nca", "lco", "lmo", "lfp")


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("logs", type=Path, metavar="DIR", help="a folder of tables, or with --config of CAN logs too")
    parser.add_argument("--chemistry", type=str.lower, choices=CHEMISTRIES)
    parser.add_argument("--nominal-ah", type=float, help="the nameplate capacity of what was logged")
    parser.add_argument("--out", required=True, type=Path, metavar="MODEL_DIR")
    parser.add_argument("--series", type=int, help="cells in series, if the logs are of a pack")
    parser.add_argument(
        "--config", type=Path, metavar="FILE", help="the vehicle, and the battery in place of those flags"
    )
    parser.add_argument("--max-v", type=float, help="the cell voltage of a full charge (default: the chemistry's)")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--effort", type=float, default=1.0, help="scales the examples and training steps")
    add_log_flag(parser)


def run(args: Namespace) -> None:
    check_ranges(
        ("--nominal-ah", args.nominal_ah, 0.001, 100_000),
        ("--series", args.series, 1, 1000),
        ("--max-v", args.max_v, 3, 5),
        ("--seed", args.seed, 0, 2**32),
        ("--effort", args.effort, 0.01, 10),
    )
    if args.config:
        check_config_alone(args, "chemistry")
    elif not (args.chemistry and args.nominal_ah):
        raise InputError("train must know the battery. Give --chemistry and --nominal-ah, or --config.")
    need_train_extra()

    from bmsd.estimation.battery import Battery
    from bmsd.io.config.log import settings_from_flags
    from bmsd.io.config.settings import load_config
    from bmsd.io.models.store import load_model
    from bmsd.io.models.writer import check_destination, save_model
    from bmsd.training.capacity.calendar.storage_table import read_storage, storage_paths
    from bmsd.training.card import card
    from bmsd.training.inputs.folder import read_folder
    from bmsd.training.job import Job
    from bmsd.training.train import train

    if args.config:
        config = load_config(args.config)
        battery, settings, vehicle = config.battery, config.log, config.vehicle
        if any(Path(os.path.realpath(path)).parent == Path(os.path.realpath(args.out)) for path in config.files):
            raise InputError(f"{args.out}: holds {args.config} or the model that it names. Give --out a new folder.")
        if battery.model.chemistry not in CHEMISTRIES:
            raise InputError(f"{args.config}: battery.model: has an unknown chemistry. Use {', '.join(CHEMISTRIES)}.")
    else:
        battery = Battery(load_model(args.chemistry, Path()), args.series or 1, args.nominal_ah)
        settings, vehicle = settings_from_flags(args.log_settings), None
    check_destination(args.out)
    generic = load_model(battery.model.chemistry, Path()) if args.config else battery.model
    tables, max_v = storage_paths(args.logs), args.max_v or battery.cell.max_v
    storage = read_storage(tables) if tables else None
    job = Job(args.out.resolve().name, generic, battery.nominal_ah, max_v, args.seed, args.effort, storage)
    with remedies_for(args):
        logs, notes = read_folder(args.logs, battery.nominal_ah, battery.series, max_v, settings, vehicle)
        notes = [note for note in notes if not note.startswith(tuple(f"Left out {path.name}:" for path in tables))]
        outcome = train(job, logs, notes)
    text = card(outcome).encode(errors="replace").decode()  # a file's name need not be UTF-8
    save_model(outcome.model, text, args.out)
    print(text, end="")
