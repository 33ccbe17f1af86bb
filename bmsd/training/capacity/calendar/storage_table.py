"""Reads tables of cells that were stored at fixed conditions and had their capacity measured now and then."""

import re
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bmsd.errors import InputError
from bmsd.estimation.numeric import Floats
from bmsd.io.files.small_file import read_small
from bmsd.io.files.small_table import find_table
from bmsd.io.files.text import decoded

MOST_BYTES, HEAD_BYTES, MOST_ROWS = 1024 * 1024, 64 * 1024, 2000
LIMITS = {"days": (0.0, 20_000.0), "temperature_c": (-60.0, 120.0), "soc": (0.0, 1.0)}
CAPACITIES = {"relative_capacity": (0.05, 1.5), "capacity_ah": (1e-6, 1e6)}


class StorageTable(NamedTuple):
    """A row for each measurement after day zero."""

    days: Floats
    temperature_c: Floats
    soc: Floats
    fade: Floats
    """The fraction of the cell's first capacity that it has lost."""

    def rows(self, index: NDArray[np.bool_]) -> "StorageTable":
        return StorageTable(*(column[index] for column in self))

    @property
    def conditions(self) -> NDArray[np.intp]:
        """Each row's pair of temperature and SOC, as a number from zero."""
        return np.ravel(np.unique(np.c_[self.temperature_c, self.soc], axis=0, return_inverse=True)[1])


def storage_paths(folder: Path) -> list[Path]:
    """Known by name and header, since tables of cycling tests have the same columns."""
    paths = []
    for path in sorted(folder.glob("*")):
        with suppress(OSError):  # the reader of logs reports it
            if re.fullmatch(r"(?!\.).*storage.*\.(csv|tsv|txt)", path.name.lower()) and path.is_file():
                with path.open("rb") as file:
                    if find_table(decoded(file.read(HEAD_BYTES)), _is_header):
                        paths.append(path)
    return paths


def read_storage(paths: list[Path]) -> StorageTable:
    rows: list[list[float]] = []
    for path in paths:
        rows += _rows(path)
        if len(rows) > MOST_ROWS:
            raise InputError(f"{path}: passes the limit of {MOST_ROWS} rows of storage tests. Give fewer ages.")
    return StorageTable(*np.array(rows).reshape(-1, 4).T)


def _rows(path: Path) -> list[list[float]]:
    content = read_small(path, MOST_BYTES, "Check its permissions.", f"{MOST_BYTES >> 20} MiB. Give fewer ages.")
    if not (table := find_table(decoded(content), _is_header)):
        raise InputError(f"{path}: the header cannot be read. It needs {', '.join(LIMITS)} and capacity_ah.")
    measure = "relative_capacity" if "relative_capacity" in table.names else "capacity_ah"
    limits = LIMITS | {measure: CAPACITIES[measure]}
    cells: dict[tuple[str, float, float], list[tuple[float, float]]] = {}
    for line, numbers in table.numbers(path, list(limits)):
        for value, (name, (low, high)) in zip(numbers, limits.items(), strict=True):
            if not low <= value <= high:
                raise InputError(
                    f"{path}: line {line}: {name} must be a number from {low:g} to {high:g}. "
                    "Correct the row or remove it."
                )
        days, temperature_c, soc, capacity = numbers
        cells.setdefault((table.rows[line].get("cell", "").strip(), temperature_c, soc), []).append((days, capacity))
    rows = []
    for (_, temperature_c, soc), tests in cells.items():
        place = f"{path}: the cell at {temperature_c:g} °C and SOC {soc:g}"
        firsts = [1.0] if measure == "relative_capacity" else [capacity for days, capacity in tests if not days]
        if not firsts:
            raise InputError(f"{place} has no capacity at day 0. Add that row, or give relative_capacity.")
        first = sum(firsts) / len(firsts)
        if any(capacity > 1.5 * first for _, capacity in tests):
            raise InputError(f"{place} gains half its capacity or more. Check the units of {measure}.")
        rows += [[days, temperature_c, soc, 1 - capacity / first] for days, capacity in tests if days >= 0.01]
    return rows


def _is_header(names: set[str]) -> bool:
    return names >= LIMITS.keys() and bool(names & CAPACITIES.keys()) and "time_s" not in names
