"""The charge method's part of a model folder."""

from dataclasses import asdict
from pathlib import Path
from typing import Any

from bmsd.estimation.capacity.charge.method import INPUTS
from bmsd.estimation.capacity.charge.model import LEVELS, ChargeModel, Ladder, Line
from bmsd.io.files.section import Section
from bmsd.io.models.parts import LARGEST, read_network, write_network

_RANGES = {
    "coldest_c": (-100, 150),
    "hottest_c": (-100, 150),
    "least_share": (0.1, 3),
    "most_share": (0.1, 3),
    "bias": (0, 1),
    "change_per_cycle": (0, 1),
}
_POSITIVE = ("mean_integral_v", "squares", "mean_share", "residual", "student_t")


def read_charge(section: Section, folder: Path) -> ChargeModel:
    ladder, line = section.section("ladder"), section.section("line")
    lowest_v = ladder.number("lowest_v", low=0.5, high=5)
    return ChargeModel(
        Ladder(
            lowest_v,
            ladder.number("max_v", low=lowest_v + 0.05, high=6),
            *(ladder.number(key, low=1e-3, high=100) for key in ("c_rate", "v_per_c", "tail_v_per_c", "empty_v")),
        ),
        Line(
            line.integer("first", low=0, high=LEVELS - 1),
            line.integer("last", low=0, high=LEVELS - 1),
            line.integer("count", low=3, high=10**9),
            slope=line.number("slope", low=-LARGEST, high=LARGEST),
            **{key: line.number(key, low=1e-9, high=1e9) for key in _POSITIVE},
        ),
        read_network(section.section("network"), folder, INPUTS, 2),
        **{key: section.number(key, low=low, high=high) for key, (low, high) in _RANGES.items()},
    )


def write_charge(part: ChargeModel, files: dict[str, bytes]) -> dict[str, Any]:
    """Its section of model.yaml. Its network is added to `files`."""
    return {
        "ladder": _short(asdict(part.ladder)),
        "line": _short(asdict(part.line)),
        **_short({key: getattr(part, key) for key in _RANGES}),
        "network": write_network(part.network, "charge_curve", INPUTS, files),
    }


def _short(numbers: dict[str, float]) -> dict[str, float]:
    return {key: number if isinstance(number, int) else float(f"{number:.6g}") for key, number in numbers.items()}
