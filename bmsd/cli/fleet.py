"""`bmsd fleet`"""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from bmsd.cli.checks import check_ranges, need_extra
from bmsd.cli.outputs import check_apart, show, unwind_on_sigterm
from bmsd.errors import InputError

MOST_NAMED = 10


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("folder", type=Path, metavar="DIR", help="holds a folder for each vehicle, with its config and its logs")
    add("--out", type=Path, metavar="OUT.csv", help="the ranked table (default: DIR/fleet.csv)")
    add("--report", type=Path, metavar="OUT.html", help="the page (default: DIR/fleet.html)")
    add("--state", type=Path, metavar="DIR", help="gets a state folder for each vehicle (default: DIR/bmsd-state)")
    where = parser.add_mutually_exclusive_group().add_argument
    where("--jobs", type=int, metavar="N", help="local processes (default: one for each core)")
    where("--scheduler", metavar="ADDRESS", help="run on this Dask cluster, whose workers see the same folders")


def run(args: Namespace) -> None:
    check_ranges(("--jobs", args.jobs, 1, 1000))
    if args.scheduler is not None:
        need_extra("fleet", "distributed")
    table_path, page_path = args.out or args.folder / "fleet.csv", args.report or args.folder / "fleet.html"
    check_apart(out=table_path, report=page_path)

    from bmsd.fleet.folder import find_vehicles, protected_files
    from bmsd.fleet.ranking import ranked, rows, summary
    from bmsd.fleet.runner import run_fleet
    from bmsd.grading.table import write_csv
    from bmsd.io.files.output_file import open_output
    from bmsd.io.files.text import printable
    from bmsd.report.fleet import fleet_page

    unwind_on_sigterm()
    vehicles = find_vehicles(args.folder, args.state, (table_path, page_path))
    inputs = protected_files(vehicles)
    # Opened first, so that a bad name is found before the work.
    with open_output(table_path, inputs) as table, open_output(page_path, inputs) as page:
        outcomes = ranked(run_fleet(vehicles, args.jobs, args.scheduler))
        write_csv(rows(outcomes), table)
        page.write(fleet_page(vehicles[0].root.name, outcomes))
        output_on_screen = 1 in (table.fileno(), page.fileno())
    if not output_on_screen:
        show(f"{summary(outcomes)}\n\n{printable(f'Wrote {table_path} and {page_path}.')}")
    if failed := [printable(each.vehicle) for each in outcomes if each.problems]:
        names = ", ".join(failed[:MOST_NAMED]) + (", ..." if len(failed) > MOST_NAMED else "")
        raise InputError(
            f"{args.folder}: something was left out for {names}. {page_path} gives each file, cause and remedy. "
            "All else was counted."
        )
