"""Rebuilds the shipped models from the `train/` folders of the measured data.

python -m tools.models.rebuild [--data ../shared/data] [--packs DIR] [--calendar-only | --life-only] [NAME ...]

The generic models' networks also learn from simulated packs. Those that `--packs` lacks are simulated first, which
needs the `simulate` extra.
"""

import argparse
import os
import re
import subprocess
import sys
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # sums in a fixed order, so that a rebuild repeats


from bmsd.estimation.model import CellModel
from bmsd.io.models.store import load_model
from bmsd.io.models.writer import save_model
from bmsd.training.capacity.calendar.fit import fit_calendar, fit_table
from bmsd.training.capacity.calendar.storage_table import read_storage
from bmsd.training.card import card
from bmsd.training.inputs.aged_cells import aged_cells
from bmsd.training.inputs.folder import read_folder
from bmsd.training.job import Job
from bmsd.training.life import fit_life
from bmsd.training.train import train
from tools.models.generic import KINDS, generic, generic_card
from tools.models.networks import Fit, training_examples
from tools.models.sources import STORAGE, TRAINED
from tools.proving_ground.packs import PACKS, VARIED

ROOT = Path(__file__).resolve().parents[2]


def with_calendar(model: CellModel, text: str, data: Path) -> tuple[CellModel, str]:
    """The model and its card with the calendar part made anew, and all else as it is."""
    head, notes, rest = re.sub(r"\nCalendar ageing .*\n(Storage tests: .*\n)?", "", text).partition(
        "\n## What the logs"
    )
    if model.name in STORAGE:
        path, credit = STORAGE[model.name]
        part, line = fit_table(read_storage([data / path]), 0, own_cell=False)
        model, lines = replace(model, calendar=part), ["", line, f"Storage tests: {credit}"]
    else:
        model, lines, _ = fit_calendar(model, load_model(model.chemistry, ROOT), None, 0)
    return model, head + "".join(f"{line}\n" for line in lines) + notes + rest


def rebuild_calendar(name: str, data: Path) -> None:
    folder = ROOT / "models" / name
    if folder.is_dir() and (model := load_model(name, ROOT)).chemistry in STORAGE:
        save_model(*with_calendar(model, (folder / "README.md").read_text(encoding="utf-8"), data), folder)


def rebuild_life(name: str, data: Path) -> None:
    if source := TRAINED.get(name):
        model, folder = load_model(name, ROOT), ROOT / "models" / name
        logs, _ = read_folder(data / source.folder / "train", source.nominal_ah, 1, source.max_v)
        fitted = fit_life(model, aged_cells(logs, model))
        if fitted.model.life:
            text = re.sub(
                r"\n## Life\n.*?(?=\n## |\Z)", "", (folder / "README.md").read_text(encoding="utf-8"), flags=re.S
            )
            before, heading, after = text.partition("\n## What the logs did not allow")
            save_model(fitted.model, before + "\n".join(fitted.lines) + "\n" + heading + after, folder)


@cache
def generic_networks(data: Path, packs: Path) -> Fit:
    if not all((packs / f"{pack.name}.json").exists() for pack in (*PACKS, *VARIED)):
        subprocess.run([sys.executable, "-m", "tools.proving_ground.simulate", "--out", packs], check=True)
    return Fit(training_examples(data, packs))


def rebuild(name: str, data: Path, packs: Path) -> None:
    if source := TRAINED.get(name):
        job = Job(name, load_model(source.chemistry, ROOT), source.nominal_ah, source.max_v, 0, source.effort)
        outcome = train(job, *read_folder(data / source.folder / "train", source.nominal_ah, 1, source.max_v))
        model, text = outcome.model, card(outcome, source.credit)
    else:
        model = replace(generic(name, data), generic_networks=generic_networks(data, packs).part(name == "lfp"))
        text = generic_card(model)
        if name in STORAGE:
            model, text = with_calendar(model, text, data)
    save_model(model, text, ROOT / "models" / name)
    print(text)


def main() -> None:
    names = [*KINDS, *TRAINED]  # in this order: each may start from those before it
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"default: all of {', '.join(names)}")
    parser.add_argument("--data", type=Path, default=ROOT.parent / "shared" / "data")
    parser.add_argument("--packs", type=Path, default=ROOT / "packs", metavar="DIR")
    parser.add_argument("--calendar-only", action="store_true", help="refit calendar ageing and keep the rest")
    parser.add_argument("--life-only", action="store_true", help="refit the ageing curves and keep the rest")
    args = parser.parse_args()
    if unknown := set(args.names) - set(names):
        parser.error(f"no such model: {', '.join(sorted(unknown))}")
    if not args.data.is_dir():
        parser.error(f"{args.data} is not a folder: give the measured data with --data")
    whole = partial(rebuild, packs=args.packs)
    for name in names:
        if name in args.names or not args.names:
            (rebuild_calendar if args.calendar_only else rebuild_life if args.life_only else whole)(name, args.data)


if __name__ == "__main__":
    main()
