"""Cases to train the generic models' networks on: the same cells and packs, met in many more ways.

Each measured cell is given other sensors, cables and nameplates, or a network would learn to recognise it.
"""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from numpy.random import Generator

from bmsd.estimation.constants import DAY_S
from bmsd.estimation.numeric import Floats
from tools.proving_ground import cases
from tools.proving_ground.cases import CURRENT, SOC, TEMPERATURE, TIME, VOLTAGE, Case, read
from tools.proving_ground.packs import VARIED

# For each of cases.DRIVES: its logs, and how many boots are drawn from them.
BOOTS = {
    "lg_hg2": (("*Mixed*", 150), ("*Cap1C*", 10), ("25C_Charge*", 15)),
    "panasonic_18650pf": (("*Cycle*", 120), ("*NN*", 30), ("*Cap1C*", 10)),
    "leaf_cell": (("*", 50),),
    "about_energy_nmc": (("NMC*", 60),),
    "about_energy_lfp": (("LFP*", 120),),
    "a123_lfp": (("*DYN*", 90), ("[1-4]*C30*", 20)),
}
BOOT_ROWS, SIMULATED_BOOT_S = 7000, 0.7 * DAY_S
HISTORIES, HISTORY_DAYS = 8, 9
WORN_BOOTS, USED_CELLS, FADES = 24, 14, 3  # for each cell of cases.LIVES
FADE_CYCLES, CHARGE_STARTS = 36, 3

NAMEPLATES, VOLTAGE_GAIN, OFFSET_RATE, CABLES_V_PER_C, STEP_V = (0.95, 1.1), 0.004, 0.002, 0.04, 0.005
KIN = {"nmc": "nca", "nca": "nmc"}


def every(data: Path, packs: Path) -> Iterator[Case]:
    for number, source in enumerate((_drives, _lives, _charges)):
        random = np.random.default_rng(number)
        for n, case in enumerate(source(data, random)):
            yield _refitted(case._replace(name=f"{case.cell}/varied_{number}_{n}"), random)
    yield from _simulated(packs)


def _drives(data: Path, random: Generator) -> Iterator[Case]:
    for drives in cases.DRIVES:
        folder, left_out = data / "drive" / drives.folder / "train", drives.cell * (drives.battery["model"] != "lmo")
        case = Case("first", "", left_out, drives.battery, np.zeros(0), drives.soc_ah, cell_type=drives.cell)
        for part, (pattern, count) in enumerate(BOOTS[drives.cell]):
            logs = [log[np.isfinite(log[:, SOC])] for log in map(read, sorted(folder.glob(f"{pattern}.csv.gz")))]
            logs = [log for log in logs if len(log)]
            for n in range(count):
                yield case._replace(log=_boot(logs[n % len(logs)], random))
            for _ in range(HISTORIES if drives.history and not part else 0):
                days = [_boot(logs[n], random) for n in random.choice(len(logs), HISTORY_DAYS)]
                days = [cases.on_day(log[: random.integers(len(log) // 2, len(log))], n) for n, log in enumerate(days)]
                yield case._replace(kind="taught", log=np.vstack(days))


def _lives(data: Path, random: Generator) -> Iterator[Case]:
    for name, battery in cases.LIVES.items():
        log, tests = read(data / "ageing" / f"{name}.csv.gz"), read(data / "ageing" / f"{name}.truth.csv")[:, 1:4]
        tests = tests[np.cumsum(tests[:, 2] < cases.END_OF_LIFE * tests[:3, 2].max()) < 3]
        case, capacities = Case("", "", name.partition("/")[0], battery, np.zeros(0)), tests[:, [0, 2]]
        cycles = np.split(log, np.searchsorted(log[:, TIME], tests[:, 0]))[1:]
        for n in random.integers(len(tests) - 1, size=WORN_BOOTS):
            rows = cycles[n][cycles[n][:, TIME] <= tests[n, 1]].copy()
            if np.isnan(rows[:, SOC]).all():  # the test began at full
                rows[:, SOC] = (
                    1 + np.cumsum(rows[:, CURRENT] * np.diff(rows[:, TIME], prepend=tests[n, 0])) / 3600 / tests[n, 2]
                )
            yield case._replace(kind="first", log=_boot(rows, random), soc_ah=tests[n, 2])
        for kind, count in (("used", USED_CELLS), ("shallow", FADES)):
            for _ in range(count):
                if kind == "used":
                    chosen = random.integers(len(tests) - 7) + np.arange(6)
                else:  # the cycles between are left out, so that the time that fade takes tells nothing
                    first = random.integers(len(tests) // 3)
                    chosen = np.r_[first : first + 3, np.linspace(first + 3, len(tests) - 2, FADE_CYCLES).astype(int)]
                rows, depth = np.vstack([cycles[n] for n in chosen]), random.uniform(0.25, 0.55)
                whole = -1 if kind == "used" else chosen[3]
                rows = rows[cases.shallow(rows, capacities, whole, (depth, depth + 0.12))] * (1, 1, 1, 1, np.nan)
                yield case._replace(kind=kind, log=rows, capacities=capacities)


def _charges(data: Path, random: Generator) -> Iterator[Case]:
    for case in cases.lives(data):
        for _ in range(CHARGE_STARTS if case.kind == "charge" else 0):
            yield case._replace(log=case.log[random.integers(len(case.log) // 4 + 1) :])


def _simulated(folder: Path) -> Iterator[Case]:
    random = np.random.default_rng(2)
    for pack in VARIED:
        truth, log = cases.simulated(folder, pack.name)
        ends_s, capacities_ah = np.array(truth["capacities_ah"]).T
        # Each age holds from the end of the one before.
        capacities = np.c_[np.c_[np.r_[-1.0, ends_s[:-1]] + 1, ends_s].ravel(), capacities_ah.repeat(2)]
        ages = np.minimum(np.searchsorted(ends_s, log[:, TIME]), len(ends_s) - 1)
        log[:, SOC] = 1 - (1 - log[:, SOC]) * capacities_ah[ages] / truth["capacity_ah"]
        kind = "shallow" if pack.use == "fleet" else "weeks"
        case = Case(kind, pack.name, "", truth["battery"], log, truth["capacity_ah"], capacities, pack.cell_type)
        yield case
        start = random.integers(len(log) * 9 // 10)
        rows = log[start:][log[start:, TIME] < log[start, TIME] + SIMULATED_BOOT_S]
        yield case._replace(kind="first", name=f"{pack.name}_boot", log=rows)


def _boot(log: Floats, random: Generator) -> Floats:
    start = int(max(random.uniform(-0.05, 0.85), 0.0) * len(log))
    return log[start : start + BOOT_ROWS]


def _refitted(case: Case, random: Generator) -> Case:
    """In another vehicle."""
    log, battery = case.log.copy(), dict(case.battery)
    rate = log[:, CURRENT] / battery["nominal_ah"]
    cables_v = max(random.uniform(-1, 1), 0.0) * CABLES_V_PER_C * rate * (case.kind in ("first", "taught"))
    log[:, VOLTAGE] = (log[:, VOLTAGE] + cables_v) * (1 + random.uniform(-VOLTAGE_GAIN, VOLTAGE_GAIN))
    log[:, CURRENT] += random.uniform(-OFFSET_RATE, OFFSET_RATE) * battery["nominal_ah"]
    if random.random() < 0.3:
        log[:, VOLTAGE] = np.round(log[:, VOLTAGE] / STEP_V) * STEP_V
    if random.random() < 0.15 and not log[0, TEMPERATURE] < 15.0:
        log[:, TEMPERATURE] = np.nan
    if np.isnan(log[0, TEMPERATURE]) and random.random() < 0.5:  # CALCE's cells were in a room
        log[:, TEMPERATURE] = random.uniform(20.0, 26.0)
    if random.random() < 0.5:
        battery["model"] = KIN.get(battery["model"], battery["model"])
    battery["nominal_ah"] *= random.uniform(*NAMEPLATES)
    return case._replace(log=log, battery=battery)
