"""What a training run is asked, what comes of it, and how far it has got."""

from dataclasses import dataclass, field
from typing import NoReturn

from tqdm import tqdm

from bmsd.estimation.model import CellModel
from bmsd.training.capacity.calendar.storage_table import StorageTable
from bmsd.training.capacity.discharges import CapacityReport
from bmsd.training.inputs.cell_log import CellLog
from bmsd.training.soc.networks import NetworkScore
from bmsd.training.soc.validation import DriveScore


@dataclass(frozen=True)
class Job:
    name: str
    generic: CellModel
    nominal_ah: float
    max_v: float
    seed: int = 0
    effort: float = 1.0
    storage: StorageTable | None = None


@dataclass
class Outcome:
    model: CellModel
    logs: list[CellLog]
    notes: list[str]
    held_out: dict[str, NetworkScore] = field(default_factory=dict)
    fitted: dict[str, NetworkScore] = field(default_factory=dict)
    drives: dict[str, DriveScore] = field(default_factory=dict)
    capacity: CapacityReport = field(default_factory=CapacityReport)
    network_lines: list[str] = field(default_factory=list)
    lines: list[str] = field(default_factory=list)
    """For the card, from the methods that learn from worn cells."""


def progress_bar(work: float) -> "tqdm[NoReturn]":
    return tqdm(total=work, desc="training", bar_format="{l_bar}{bar}| {elapsed}<{remaining}", disable=None)
