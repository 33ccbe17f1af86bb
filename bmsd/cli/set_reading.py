"""`bmsd set`"""

import argparse
from pathlib import Path

from bmsd.errors import InputError

REMARKS = {
    "replaced": "It takes the place of your last reading, and is not counted twice.",
    "unseen_use": "That contradicts the last estimate, unless the pack was charged or used while bmsd saw nothing. "
    "It is taken on that ground, and will be checked against the voltage. If it was a slip, give the right figure.",
}
REMEDIES = {
    "soc_pct": "Check the figure, which is of the cells' whole range, or give a larger --sigma. If bmsd is wrong, "
    "let it watch a full charge, and check battery.full_v.",
    "capacity_ah": "Check the figure, which is from full to empty, or give a larger --sigma. If bmsd is wrong, check "
    "the current sensor with `bmsd doctor`.",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    what = parser.add_mutually_exclusive_group(required=True)
    what.add_argument("--full", action="store_true", help="the pack is full now")
    what.add_argument("--soc", type=float, metavar="PCT", help="its SOC now, of the cells' whole range")
    what.add_argument("--capacity-ah", type=float, metavar="AH", help="its capacity, as measured elsewhere")
    parser.add_argument(
        "--sigma",
        type=float,
        metavar="X",
        help="how far off that may be, in points or Ah (default: 1 for --full, 2 for --soc, 2 %% of a capacity)",
    )
    parser.add_argument("--config", type=Path, metavar="FILE", help="which daemon, if several run")


def run(args: argparse.Namespace) -> None:
    from bmsd.io.sockets.control import command
    from bmsd.io.sockets.status import ask

    given = {"full": args.full, "soc_pct": args.soc, "capacity_ah": args.capacity_ah, "sigma": args.sigma}
    answer = command(ask(args.config), {"command": "set"} | {key: x for key, x in given.items() if x is not None})
    key, unit = ("soc_pct", "%") if args.capacity_ah is None else ("capacity_ah", "Ah")
    if answer["outcome"] == "contradicted":
        raise InputError(
            f"your reading ({_text(answer['said'], unit)}) contradicts the estimate "
            f"({_text(answer['before'][key], unit)}), so it is not taken. {REMEDIES[key]} "
            "For another pack, run `bmsd new-pack`."
        )
    print(f"Reading  {_text(answer['said'], unit)}")
    for when in ("before", "after"):
        soc, capacity = _text(answer[when]["soc_pct"], "%"), _text(answer[when]["capacity_ah"], "Ah")
        print(f"{when.capitalize():9}SOC {soc}; capacity {capacity}")
    if remark := REMARKS.get(answer["outcome"]):
        print(remark)
    print(answer["unstored"] or "It is stored.")


def _text(figure: list[float] | None, unit: str) -> str:
    decimals = 1 if unit == "%" else 2
    return f"{figure[0]:.{decimals}f} {unit}, sigma {figure[1]:.{decimals}f}" if figure else "not known"
