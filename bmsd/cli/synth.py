"""`bmsd synth`"""

import argparse
import logging
from pathlib import Path

from bmsd.cli.checks import check_ranges, need_train_extra
from bmsd.cli.log_flag import remedies_for
from bmsd.cli.outputs import unwind_on_sigterm
from bmsd.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("log", type=Path, metavar="LOG", help="a table with the driving to imitate")
    parser.add_argument("--config", type=Path, required=True, metavar="FILE", help="the battery that was logged")
    parser.add_argument("--out", type=Path, required=True, metavar="OUT.csv")
    parser.add_argument("--hours", type=float, default=24.0, help="the length, rests and charges included (default 24)")
    parser.add_argument("--capacity-pct", type=float, default=100.0, help="of the new cell's (default 100)")
    parser.add_argument("--seed", type=int, default=0)


def run(args: argparse.Namespace) -> None:
    check_ranges(
        ("--hours", args.hours, 0.01, 100_000),
        ("--capacity-pct", args.capacity_pct, 45, 110),
        ("--seed", args.seed, 0, 2**32),
    )
    need_train_extra()

    import numpy as np

    from bmsd.io.config.settings import load_config
    from bmsd.io.files.output_file import open_output
    from bmsd.runtime.progress import EVERY_ROWS, percent, progress
    from bmsd.training.cell.synthetic import learn_driver
    from bmsd.training.cell.synthetic_log import synthetic_rows
    from bmsd.training.inputs.checked_log import check_sign, read_log

    config = load_config(args.config)
    battery = config.battery
    with remedies_for(args):
        log, remarks = read_log(args.log, battery.nominal_ah, battery.series, battery.model.max_v, config.log)
    check_sign([log], args.log.parent, config.log)
    if not (driver := learn_driver([log])):
        raise InputError(f"{args.log}: has under 200 s of discharge. Give a log of a drive, with discharge negative.")
    for remark in remarks:
        logging.getLogger(__name__).warning("%s", remark)
    health, random = args.capacity_pct / 100, np.random.default_rng(args.seed)
    rows = synthetic_rows(battery.model, driver, health, log.first_c, random)
    unwind_on_sigterm()
    with open_output(args.out, inputs=(args.log, *config.files)) as file, progress("simulating") as line:
        file.write("time_s,current_a,voltage_v,temperature_c,soc_true,source\n")
        counted = line.over(rows, lambda done, row: f"{percent(row[0] / 3600 / args.hours)}{done:,} rows", EVERY_ROWS)
        for time_s, c_rate, cell_v, temperature_c, soc in rows if file.isatty() else counted:
            if time_s > 3600 * args.hours:
                break
            current_a, voltage_v = c_rate * battery.nominal_ah, cell_v * battery.series
            soc_true = 1 - (1 - soc) * health * battery.model.reference.capacity_share  # against the nameplate
            file.write(f"{time_s:.0f},{current_a:.4f},{voltage_v:.4f},{temperature_c:.2f},{soc_true:.5f},simulated\n")
