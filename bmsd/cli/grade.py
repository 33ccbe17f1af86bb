"""`bmsd grade`"""

import os
from argparse import ArgumentParser, Namespace
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING

from bmsd.cli.checks import check_ranges, need_extra
from bmsd.cli.log_flag import add_log_flag, check_config_alone
from bmsd.cli.outputs import check_apart, show, unwind_on_sigterm
from bmsd.errors import InputError

if TYPE_CHECKING:
    from bmsd.estimation.battery import Battery
    from bmsd.io.config.log import LogSettings


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("log", type=Path, metavar="LOG", help="a log of a pulse and a rest, a table of spectra, or a folder of either")
    add("--model", metavar="NAME", help="a shipped model or a folder; spectra need none")
    add("--nominal-ah", type=float, metavar="AH", help="the nameplate of what was logged (default: the model's)")
    add("--series", type=int, metavar="N", help="cells in series (default: 1)")
    add("--config", type=Path, metavar="FILE", help="in place of the three above")
    add("--soh-prior-pct", type=float, nargs=2, metavar=("LOW", "HIGH"), help="what you know of the batch beforehand")
    add("--every-rest", action="store_true", help="a row for each rest of a log, judged alone")
    add("--out", type=Path, metavar="OUT.csv", help="the table, with every column")
    add("--picture", type=Path, metavar="PATH", help="a .png file, or a folder for a picture of each row")
    add_log_flag(parser)


def run(args: Namespace) -> None:
    check_ranges(("--nominal-ah", args.nominal_ah, 0.001, 100_000), ("--series", args.series, 1, 1000))
    if prior := args.soh_prior_pct:
        check_ranges(*(("--soh-prior-pct", value, 0, 200) for value in prior))
        if prior[1] - prior[0] < 1:
            raise InputError("--soh-prior-pct takes two percentages at least 1 apart, the lower first, such as 70 95.")
    one_file = bool(args.picture) and _is_picture_file(args.picture)
    check_apart(out=args.out, picture=args.picture)
    need_extra("grade", "scipy", *["matplotlib"] * bool(args.picture))

    from bmsd.estimation.capacity.transient.model import Prior
    from bmsd.grading.folder import grade_files, list_logs, protected_files
    from bmsd.grading.pulse import Bench
    from bmsd.grading.summary import summary
    from bmsd.grading.table import write_csv
    from bmsd.io.files.output_file import open_output
    from bmsd.runtime.progress import progress

    unwind_on_sigterm()
    battery, settings, read = _described(args)
    bench = Bench(battery, Prior(prior[0] / 100, prior[1] / 100) if prior else None, args.every_rest)
    logs = list_logs(args.log)
    inputs = [*protected_files(args.log), *read]
    with ExitStack() as outputs:
        # Opened first, so that a bad name is found before the work.
        table = outputs.enter_context(open_output(args.out, inputs)) if args.out else None
        picture = outputs.enter_context(open_output(args.picture, inputs)) if one_file else None
        with progress("grading") as line:
            grades = grade_files(line.over(logs, lambda n, log: f"{n + 1} of {len(logs)}, {log.name}"), bench, settings)
        if args.picture:
            from bmsd.grading.pictures import one_picture, write_each

            if picture:
                picture.buffer.write(one_picture(args.log.resolve().name, grades))
            else:
                write_each(args.picture, grades, inputs)
        if table:
            write_csv([grade.row() for grade in grades], table)
        csv_on_screen = table is not None and table.fileno() == 1
    if not csv_on_screen:
        show(summary(grades))


def _is_picture_file(path: Path) -> bool:
    if os.path.isdir(path):
        return False
    if path.suffix.lower() == ".png":
        return True
    if path.suffix or os.path.exists(path) or not os.path.isdir(path.parent):
        raise InputError(f"{path}: --picture takes a .png file, or a folder in one that exists. Name one of those.")
    return False


def _described(args: Namespace) -> "tuple[Battery | None, LogSettings, Sequence[Path]]":
    """(the battery, how to read its logs, the files that said so)."""
    from bmsd.estimation.battery import Battery
    from bmsd.io.config.log import settings_from_flags
    from bmsd.io.config.settings import load_config
    from bmsd.io.files.small_file import files_read
    from bmsd.io.models.store import load_model

    if args.config:
        check_config_alone(args, "model")
        config = load_config(args.config)
        return config.battery, config.log, config.files
    settings = settings_from_flags(args.log_settings)
    if not args.model:
        return None, settings, ()
    with files_read() as files:
        model = load_model(args.model, Path())
    if not (nominal_ah := args.nominal_ah or model.nominal_ah):
        raise InputError(f"{model.name} stands for cells of any size. Add --nominal-ah, from the nameplate.")
    return Battery(model, args.series or 1, nominal_ah), settings, files
