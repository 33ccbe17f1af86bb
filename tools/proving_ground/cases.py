"""What a nameplate user's pack may go through, made from the measured `train/` sets and from simulated packs."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bmsd.estimation.constants import DAY_S
from bmsd.estimation.numeric import Floats
from tools.proving_ground.packs import PACKS

TIME, CURRENT, VOLTAGE, TEMPERATURE, SOC = range(5)
DEEPEST_TAUGHT_SOC = 0.25
WHOLE_CYCLES, SHALLOW_DEPTHS = 3, (0.45, 0.6)
END_OF_LIFE = 0.7
BOOT_FRACTIONS = (0.15, 0.33, 0.55)
SLOW_LOGGER_S = 10.0
WRONG_NAMEPLATES = (0.8, 1.25)
USED_AGES, USED_CYCLES = 4, 8
SINGLE_CHARGES, CHARGED_FROM = 4, 0.1


class Case(NamedTuple):
    kind: str
    name: str
    left_out: str
    """The cell type that the generic model's library must do without."""
    battery: dict[str, Any]
    log: Floats
    """With NaN for the SOC of every row that is not scored."""
    soc_ah: float = np.nan
    """What the log's SOC is counted against."""
    capacities: Floats = np.zeros((0, 2))
    """The times at which capacity is scored, and its true Ah."""
    cell_type: str = ""
    """Where `left_out` does not say it."""

    @property
    def cell(self) -> str:
        return self.cell_type or self.left_out


class Drives(NamedTuple):
    cell: str
    folder: str
    battery: dict[str, Any]
    soc_ah: float
    boots: str
    history: str = ""
    capacity_ah: float = np.nan


DRIVES = (
    Drives(
        "lg_hg2",
        "lg_hg2",
        {"model": "nmc", "nominal_ah": 3.0, "empty_v": 2.8},
        3.0,
        "n10C_Mixed1 0C_Mixed1 0C_Mixed5 10C_Mixed7 25C_Mixed8 40C_Mixed1 40C_Mixed3 25C_Cap1C_551",
        "25C_Mixed1 25C_Charge2_551 10C_Mixed1 25C_Mixed2 25C_Mixed3 10C_Mixed2 25C_Charge3_551 25C_Mixed4 10C_Mixed4",
        2.75,
    ),
    Drives(
        "panasonic_18650pf",
        "panasonic_18650pf",
        {"model": "nmc", "nominal_ah": 2.9, "empty_v": 2.5},
        2.9,
        "n10C_Cycle1 0C_Cycle3 0C_NN 10C_NN 10C_trise_Cycle1 25C_NN 25C_Cycle4 25C_Cap1C_new1",
        "25C_Cycle1 10C_Cycle1 0C_Cycle1 25C_Cycle2 10C_Cycle2 25C_Cycle3 0C_Cycle2 10C_Cycle3 10C_Cycle4",
        2.75,
    ),
    Drives("leaf_cell", "leaf_cell", {"model": "lmo", "nominal_ah": 33.1}, 30.5, "HPPC_10C HPPC_40C"),
    Drives(
        "about_energy_nmc",
        "about_energy",
        {"model": "nmc", "nominal_ah": 12.5, "empty_v": 2.7},
        13.1,
        "NMC_25degC_Co2 NMC_25degC_1C NMC_25degC_2C",
    ),
    Drives(
        "about_energy_lfp",
        "about_energy",
        {"model": "lfp", "nominal_ah": 2.0},
        2.075,
        "LFP_25degC_Co2 LFP_25degC_1C LFP_25degC_2C",
    ),
    Drives("a123_lfp", "a123_lfp", {"model": "lfp", "nominal_ah": 2.05}, 2.05, "25C_DYN 45C_DYN n5C_DYN"),
)
_LCO = {"model": "lco", "empty_v": 2.7, "test_c_rate": 1.0}
_LFP = {"model": "lfp", "nominal_ah": 102, "empty_v": 2.5, "full_v": 3.65, "test_c_rate": 0.5}
LIVES = {
    "calce_cs2/train/CS2_35": _LCO | {"nominal_ah": 1.1},
    "calce_cs2/train/CS2_36": _LCO | {"nominal_ah": 1.1},
    "nasa_18650/train/B0006": _LCO | {"nominal_ah": 2.0},
    "nasa_18650/train/B0007": _LCO | {"nominal_ah": 2.0},
    "samsung_30q/train/set2_cell2": {"model": "nca", "nominal_ah": 3.0, "test_c_rate": 0.2},
    "lfp_102ah/train/cell1": _LFP,
    "lfp_102ah/train/cell4": _LFP,
}


def read(path: Path) -> Floats:
    try:
        table = np.loadtxt(path, delimiter=",", skiprows=1, ndmin=2)
    except ValueError:  # it has empty cells, which only the slower reader takes
        table = np.genfromtxt(path, delimiter=",", skip_header=1)
    return np.pad(table, ((0, 0), (0, max(5 - table.shape[1], 0))), constant_values=np.nan)


def boots(data: Path) -> Iterator[Case]:
    """A start in mid-drive: with no history, and after days of use that never went deep."""
    for drives in DRIVES:
        folder = data / "drive" / drives.folder / "train"
        days = [read(folder / f"{name}.csv.gz") for name in drives.history.split()]
        days = [on_day(log[log[:, SOC] >= DEEPEST_TAUGHT_SOC], n) * (1, 1, 1, 1, np.nan) for n, log in enumerate(days)]
        # The library has no second cell of the Leaf's chemistry, so that one cannot be left out.
        left_out = "" if drives.battery["model"] == "lmo" else drives.cell
        for name in drives.boots.split():
            log = read(folder / f"{name}.csv.gz")
            log = log[np.isfinite(log[:, SOC])]
            rest = (f"{drives.cell}/{name}", left_out, drives.battery)
            for start in BOOT_FRACTIONS:
                yield Case("first", *rest, log[int(start * len(log)) :], drives.soc_ah, cell_type=drives.cell)
            log = log[len(log) // 3 :]
            if days:
                taught = np.vstack([*days, on_day(log, len(days))])
                yield Case("taught", *rest, taught, drives.soc_ah)
                if name.startswith("10C"):  # a slow logger gives the current of a moment
                    slow = np.diff(taught[:, TIME] // SLOW_LOGGER_S, prepend=-1) > 0
                    yield Case(
                        "slow", *rest, taught[slow], drives.soc_ah, np.array([[taught[-1, TIME], drives.capacity_ah]])
                    )


def lives(data: Path) -> Iterator[Case]:
    """Capacity just before each test of a cell's life, with the earlier cycles seen whole or only near the top.

    Also at several ages with no history: from a few shallow cycles of a used cell, and from one charge alone.
    """
    for name, battery in LIVES.items():
        log = read(data / "ageing" / f"{name}.csv.gz")
        tests = read(data / "ageing" / f"{name}.truth.csv")[:, [1, 3]]
        alive = tests[:, 1] >= END_OF_LIFE * tests[:3, 1].max()
        scored = tests[alive & (np.cumsum(~alive) < 3)][10:]
        log = log[log[:, TIME] <= scored[-1, 0]]
        cell, name = name.split("/")[::2]
        for kind, rows in (("whole", log), ("shallow", log[shallow(log, tests)])):
            yield Case(kind, f"{cell}/{name}", cell, battery, rows * (1, 1, 1, 1, np.nan), capacities=scored)
        for n in np.linspace(0, len(scored) - 2 - USED_CYCLES, USED_AGES).astype(int):
            span = (log[:, TIME] >= scored[n, 0]) & (log[:, TIME] < scored[n + USED_CYCLES, 0])
            rows = log[span][shallow(log[span], tests, whole_cycles=-1)] * (1, 1, 1, 1, np.nan)
            yield Case("used", f"{cell}/{name}_{n}", cell, battery, rows, capacities=scored[[n + USED_CYCLES]])
        for n in np.linspace(0, len(scored) - 2, SINGLE_CHARGES).astype(int):
            rows = log[(log[:, TIME] >= scored[n, 0]) & (log[:, TIME] < scored[n + 1, 0])]
            charged_ah = np.cumsum(np.maximum(rows[:, CURRENT], 0) * np.diff(rows[:, TIME], prepend=rows[0, TIME]))
            rows = rows[charged_ah > CHARGED_FROM * charged_ah[-1]] * (1, 1, 1, 1, np.nan)
            end = np.array([[rows[-1, TIME], scored[n, 1]]])
            yield Case("charge", f"{cell}/{name}_{n}", cell, battery, rows, capacities=end)


def weeks(folder: Path) -> Iterator[Case]:
    """Simulated packs. SOC is scored over the second half, and capacity at the end."""
    for pack in PACKS:
        truth, log = simulated(folder, pack.name)
        log[log[:, TIME] < log[-1, TIME] / 2, SOC] = np.nan
        end = np.array([[log[-1, TIME], truth["capacity_ah"]]])
        case = Case("weeks", pack.name, "", truth["battery"], log, truth["capacity_ah"], end, pack.cell_type)
        yield case
        for gain in WRONG_NAMEPLATES if pack.name.endswith("commuter") else ():
            battery = case.battery | {"nominal_ah": gain * pack.nominal_ah}
            yield case._replace(kind="misnamed", name=f"{pack.name}_x{gain}", battery=battery)


def simulated(folder: Path, name: str) -> tuple[dict[str, Any], Floats]:
    return json.loads((folder / f"{name}.json").read_text()), read(folder / f"{name}.csv.gz")


def on_day(log: Floats, day: int) -> Floats:
    return np.column_stack([log[:, TIME] - log[0, TIME] + day * DAY_S, log[:, CURRENT:]])


def shallow(
    log: Floats, tests: Floats, whole_cycles: int = WHOLE_CYCLES, depths: tuple[float, float] = SHALLOW_DEPTHS
) -> Any:
    """The rows of the first cycles, and of the later ones those that lie near enough to full."""
    time_s, (starts_s, capacities_ah) = log[:, TIME], tests.T
    cycle = np.searchsorted(starts_s, time_s, side="right")
    if np.isfinite(log[:, SOC]).any():
        depth_ah = (1 - log[:, SOC]) * np.interp(time_s, starts_s, capacities_ah)
    else:
        steps_s = np.diff(time_s, prepend=time_s[0])
        count_ah = np.cumsum(log[:, CURRENT] * np.minimum(steps_s, 60)) / 3600
        topped = (log[:, VOLTAGE] > np.quantile(log[:, VOLTAGE], 0.99) - 0.03) & (
            np.abs(log[:, CURRENT]) < 0.06 * capacities_ah[0]
        )
        topped[np.searchsorted(time_s, starts_s[(time_s[0] <= starts_s) & (starts_s < time_s[-1])])] = True
        last_top = np.maximum.accumulate(np.where(topped, np.arange(len(log)), 0))
        depth_ah = count_ah[last_top] - count_ah
    limits_ah = capacities_ah[0] * np.random.default_rng(1).uniform(*depths, len(tests) + 1)
    return (cycle <= whole_cycles) | (depth_ah <= limits_ah[cycle])
