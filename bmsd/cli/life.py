"""`bmsd life`"""

import logging
from argparse import ArgumentParser, Namespace
from contextlib import ExitStack
from math import isfinite, nan
from pathlib import Path
from typing import TYPE_CHECKING

from bmsd.cli.checks import check_ranges, need_extra
from bmsd.cli.outputs import check_apart, show, unwind_on_sigterm
from bmsd.errors import InputError

if TYPE_CHECKING:
    from bmsd.io.logs.logbook import Logbook

logger = logging.getLogger(__name__)


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("table", type=Path, metavar="TABLE", help="cycles, km, miles or date; soh_pct or capacity_ah; cell if several")
    add("--end-of-life-pct", type=float, default=80, metavar="PCT", help="the SOH at which life ends (default: 80)")
    add("--nominal-ah", type=float, metavar="AH", help="the nameplate, for a table of capacity")
    add("--by", choices=("cycles", "distance", "date"), help="the age to use (default: the first of these that it has)")
    add("--new-at", metavar="AGE", help="the count or the date at which it was new (default: 0, or an unknown date)")
    add("--wander-pct", type=float, metavar="PCT", help="how far SOH drifts by error (default: 0 by cycles, else 0.7)")
    add("--out", type=Path, metavar="OUT.csv", help="a row for each cell, in place of the summary")
    add("--picture", type=Path, metavar="OUT.png", help="each history, with the fan of its futures")
    add(
        "--log",
        action="append",
        default=[],
        dest="log_settings",
        metavar="KEY=VALUE",
        help="what the table leaves open: date_order=dmy, decimal=comma or sheet=NAME; repeatable",
    )


def run(args: Namespace) -> None:
    check_ranges(
        ("--end-of-life-pct", args.end_of_life_pct, 10, 110), ("--nominal-ah", args.nominal_ah, 0.001, 100_000)
    )
    check_ranges(("--wander-pct", args.wander_pct, 0, 10))
    check_apart(out=args.out, picture=args.picture)
    if args.picture:
        if args.picture.suffix.lower() != ".png":
            raise InputError(f"{args.picture}: --picture takes a .png file. Name one.")
        need_extra("grade", "matplotlib")

    from bmsd.estimation.life.logbook import outlook
    from bmsd.grading.life_table import Forecasts
    from bmsd.grading.table import write_csv
    from bmsd.io.config.log import settings_from_flags
    from bmsd.io.files.output_file import open_output
    from bmsd.io.logs.logbook import read_logbook
    from bmsd.io.models.lives import population
    from bmsd.runtime.progress import progress

    unwind_on_sigterm()
    settings = settings_from_flags(args.log_settings)
    book = read_logbook(args.table, args.by, args.nominal_ah, settings)
    new_at = _given_origin(args.new_at, book, settings.date_order)
    forecasts = Forecasts(book, args.end_of_life_pct / 100, {})
    wander = book.wander if args.wander_pct is None else args.wander_pct / 100
    with ExitStack() as outputs:
        # Opened first, so that a bad name is found before the work.
        table = outputs.enter_context(open_output(args.out, [args.table])) if args.out else None
        picture = outputs.enter_context(open_output(args.picture, [args.table])) if args.picture else None
        with progress("forecasting") as line:
            for name, (ages, soh) in line.over(book.cells.items(), lambda n, _: f"{n + 1} of {len(book.cells)}"):
                origin = book.origin(name) if new_at is None else new_at
                forecasts.outlooks[name] = outlook(population(), ages, soh, forecasts.end_soh, origin, wander)
        if picture:
            from bmsd.grading.life_picture import fan_picture

            picture.buffer.write(fan_picture(args.table.name, forecasts))
        if table:
            write_csv(forecasts.rows(), table)
    for warning in book.warnings + (forecasts.warnings() if args.out else []):  # the summary has its own notes
        logger.warning("%s", warning)
    if not args.out:
        show(forecasts.summary())


def _given_origin(text: str | None, book: "Logbook", date_order: str | None) -> float | None:
    from bmsd.io.logs.logbook import DATE, HIGHEST_AGE, days_of
    from bmsd.io.logs.numbers import POINT, number
    from bmsd.io.logs.stamps import date_orders

    if text is None:
        return None
    if book.axis == DATE:
        orders = date_orders(text) or {"dmy"}
        orders = orders & {date_order or ""} or orders
        age, form = float(days_of([text], min(orders))[0]) if len(orders) == 1 else nan, "a date such as 2019-06-01"
    else:
        age, form = number(text, POINT), f"a number, as in the table's {book.axis}"
    if not (isfinite(age) and abs(age) < HIGHEST_AGE):
        raise InputError(f"--new-at cannot be read as {text!r:.60}. Give {form}.")
    if any((ages < age).any() for ages, _ in book.cells.values()):
        raise InputError("--new-at is later than a row of the table. Correct it, or remove an earlier pack's rows.")
    return age
