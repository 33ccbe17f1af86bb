"""`bmsd evaluate`"""

import argparse
from pathlib import Path

from bmsd.cli.checks import check_ranges
from bmsd.cli.outputs import show


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("logs", type=Path, nargs="+", metavar="LOG", help="with soc_true, or a .truth.csv beside it")
    parser.add_argument("--config", type=Path, required=True, metavar="FILE", help="the battery and its model")
    parser.add_argument("--soc-ah", type=float, help="the capacity that soc_true is counted against (default: nominal)")


def run(args: argparse.Namespace) -> None:
    from bmsd.io.config.settings import load_config
    from bmsd.runtime.evaluate import Errors, evaluate
    from bmsd.runtime.progress import progress

    def row(name: str, errors: Errors) -> str:
        if not errors.count:
            return f"  {name:<24}{0:>8}"
        figures = "".join(f"{x:>8.2f}" for x in (errors.rms, errors.total / errors.count, errors.worst))
        return f"  {name:<24}{errors.count:>8}{figures}{errors.covered / errors.count:>12.0%}"

    check_ranges(("--soc-ah", args.soc_ah, 0.001, 100_000))
    config = load_config(args.config)
    for path in args.logs:
        with progress(path.name) as line:
            scores = evaluate(path, config, args.soc_ah, line)
        show(f"{path}\n  {'':<24}{'count':>8}{'RMSE':>8}{'mean':>8}{'worst':>8}{'in 2 sigma':>12}")
        if scores.soc.count:
            print(row("SOC, points", scores.soc))
        if scores.has_tests:
            for name, errors in {**scores.methods, "fused": scores.fused}.items():
                print(row(f"capacity, %: {name}", errors), flush=True)
