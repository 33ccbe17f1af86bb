"""Training examples: stretches of the logs, disturbed as a vehicle would, through the daemon's own code."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import repeat
from math import exp

import numpy as np

from bmsd.estimation.cell.circuit import CircuitSolver
from bmsd.estimation.cell.parameters import Circuit
from bmsd.estimation.cell.resistance import RECENT_EVIDENCE
from bmsd.estimation.cell.view import CellView, direction
from bmsd.estimation.cell.wear import UNKNOWN_WEAR, WEAR_FEATURES, Wear
from bmsd.estimation.inputs.timeline import BRIDGED_GAP_S
from bmsd.estimation.numeric import Floats
from bmsd.estimation.soc.reading import INPUTS
from bmsd.training.inputs.cell_log import CellLog
from bmsd.training.inputs.worn_cycles import Age

RUN_S = (300.0, 12000.0)
SLOW_PERIODS = (2, 5, 10, 30, 60)
# Drives are the hard case; the other logs keep the networks right when charging and parked.
DRIVE_FRACTION = 0.86
# Kept rare: resistance and temperature are also clues to the cell's state, and disturbing them blurs those.
SHIFTED_FRACTION, AGED_FRACTION = 0.14, 0.07
# A daemon may know nothing of the cell's age, or know it to within a sigma in this range.
UNTOLD_FRACTION, HEALTH_SIGMAS = 0.4, (0.008, 0.08)
RESISTANCE_KNOWN_FRACTION = 0.7
LIFE_LONG_FAST_FRACTION = 0.2  # their rows are far apart, so a stretch at 1 Hz gives several times the examples
TEMPERATURE_FEATURES = ("temperature_c", "log_circuit_sigma")  # the circuit is less sure without a temperature


@dataclass(frozen=True)
class Examples:
    features: Floats
    soc: Floats
    names: tuple[str, ...]

    def feature(self, name: str) -> Floats:
        return self.features[:, self.names.index(name)]


def make_examples(
    logs: list[CellLog],
    circuit: Circuit,
    count: int,
    random: np.random.Generator,
    advance: Callable[[int], object],
    ages: dict[CellLog, Age] | None = None,
) -> dict[str, Examples]:
    """About `count` examples, by the direction whose network they belong to. With `ages`, they have ageing inputs."""
    fractions = np.sqrt([log.step_s[np.isfinite(log.soc)].sum() + 1 for log in logs])
    drives = np.array([log.dynamic for log in logs])
    for group, fraction in ((drives, DRIVE_FRACTION), (~drives, 1 - DRIVE_FRACTION)) if ages is None else ():
        fractions[group] *= fraction / max(fractions[group].sum(), 1.0)
    rows: dict[str, list[Floats]] = {"charge": [], "discharge": []}
    solver, made = CircuitSolver(circuit), 0
    while made < count:
        log = logs[random.choice(len(logs), p=fractions / fractions.sum())]
        view, wears = (
            (CellView(circuit), repeat(UNKNOWN_WEAR)) if ages is None else _remembered(ages[log], circuit, random)
        )
        run = _run(_disturbed(_stretch(log, random, ages is not None), circuit, solver, random), view, wears)
        for name, parts in rows.items():
            parts.append(np.array([row for row in run if direction(row) == name]).reshape(-1, len(INPUTS) + 1))
        made += len(run) + 1
        advance(len(run) + 1)
    unused = () if ages else WEAR_FEATURES
    unfelt = () if any(np.isfinite(log.temperature_c).any() for log in logs) else TEMPERATURE_FEATURES
    names = tuple(name for name in INPUTS if name not in (*unused, *unfelt))
    columns = [*map(INPUTS.index, names), -1]
    tables = {name: np.concatenate(parts).take(columns, axis=1) for name, parts in rows.items()}
    known = {name: table[np.isfinite(table).all(axis=1)] for name, table in tables.items()}
    return {name: Examples(table[:, :-1], table[:, -1], names) for name, table in known.items()}


def _remembered(age: Age, circuit: Circuit, random: np.random.Generator) -> tuple[CellView, Iterator[Wear]]:
    """What a daemon might have learned of the cell by this age, errors and all."""
    view = CellView(circuit)
    if random.random() < RESISTANCE_KNOWN_FRACTION:
        evidence = min(random.uniform(0, 2), 1.0) * RECENT_EVIDENCE
        view.resistance.recent.add(age.resistance_ratio * np.exp(random.normal(0, 0.05)), evidence)
    return view, _guesses(age.health, random)


def _guesses(health: float, random: np.random.Generator) -> Iterator[Wear]:
    """A new one for each example: by a guess that lasted, a network would recognise the stretch and not the age."""
    low, high = HEALTH_SIGMAS
    while True:
        sigma = low * (high / low) ** random.random()
        yield (
            UNKNOWN_WEAR if random.random() < UNTOLD_FRACTION else Wear.of(health * exp(random.normal(0, sigma)), sigma)
        )


def _stretch(log: CellLog, random: np.random.Generator, life_long: bool) -> CellLog:
    """Mostly from a boot at a random moment; sometimes as a slower logger would have seen it."""
    known = np.flatnonzero(np.isfinite(log.soc))
    first = int(known[0] if random.random() < 0.2 else random.choice(known))
    seconds = np.exp(random.uniform(*np.log(RUN_S))) * (1 if log.dynamic else 1.5)
    log = log.rows(slice(first, first + int(np.searchsorted(np.cumsum(log.step_s[first:]), seconds)) + 1))
    if random.random() < (LIFE_LONG_FAST_FRACTION if life_long and not log.dynamic else 0.75):
        return log if log.dynamic else _every_second(log)
    if not log.dynamic:
        return log
    kept = np.arange(0, len(log.time_s), random.choice(SLOW_PERIODS))
    slow = log.rows(kept)
    if random.random() < 0.5:  # the interval's mean current, not that of a moment
        slow.c_rate[1:] = 3600 * np.diff(log.charge[kept]) / np.maximum(np.diff(slow.time_s), 1e-3)
    return slow


def _every_second(log: CellLog) -> CellLog:
    """Testers log charges and rests slowly and a vehicle does not, so the networks must know both."""
    counts = np.maximum(log.step_s.astype(int), 1)
    rows = np.repeat(np.arange(len(counts)), counts)
    back = (np.repeat(np.cumsum(counts), counts) - 1 - np.arange(len(rows))) / counts[rows]
    steady = np.abs(np.diff(log.c_rate, prepend=np.inf)) < 0.1
    rise_v = np.where(steady, np.diff(log.cell_v, prepend=0.0), 0.0)
    soc = log.soc[rows] - back * np.nan_to_num(np.diff(log.soc, prepend=0.0))[rows]
    time_s, cell_v = log.time_s[rows] - back * log.step_s[rows], log.cell_v[rows] - back * rise_v[rows]
    return CellLog(log.name, time_s, log.c_rate[rows], cell_v, log.temperature_c[rows], soc)


def _disturbed(log: CellLog, circuit: Circuit, solver: CircuitSolver, random: np.random.Generator) -> CellLog:
    """Another temperature and resistance, and a vehicle's sensors: slightly off, and coarse."""
    warmer_c = random.uniform(-8, 8) if random.random() < SHIFTED_FRACTION else 0.0
    usual, shifted = (solver.terms_v(log.typical_c + by_c)[1:].sum(axis=0) for by_c in (0.0, warmer_c))
    ratio = np.interp(log.soc, circuit.ocv_soc, shifted / np.maximum(usual, 1e-6))
    ratio *= np.exp(random.normal(0, 0.03 if random.random() > AGED_FRACTION else 0.2))
    # Hysteresis is not resistance: only the voltage outside its band is scaled.
    above_v = log.cell_v - np.interp(log.soc, circuit.ocv_soc, circuit.ocv_v)
    band_v = np.interp(log.soc, circuit.ocv_soc, solver.terms_v(log.typical_c)[0])
    load_v = above_v - np.clip(np.mean(np.nan_to_num(above_v)), -band_v, band_v)
    cell_v = log.cell_v + np.nan_to_num(load_v * (ratio - 1)) + random.normal(0, 0.001)
    c_rate = log.c_rate + random.normal(0, 0.01)
    temperature_c = log.temperature_c + warmer_c + random.normal(0, 0.7)
    if random.random() < 0.3:
        step_v = random.uniform(0.002, 0.008)
        cell_v, temperature_c = np.round(cell_v / step_v) * step_v, np.round(temperature_c)
    return CellLog(log.name, log.time_s, c_rate, cell_v, temperature_c, log.soc)


def _run(log: CellLog, view: CellView, wears: Iterator[Wear]) -> list[list[float]]:
    """Features and true SOC at the end of each block."""
    rows = []
    columns = (log.step_s, log.gap_s, log.c_rate, log.cell_v, log.temperature_c, log.soc)
    for step_s, gap_s, c_rate, cell_v, temperature_c, soc in zip(*(c.tolist() for c in columns), strict=True):
        if gap_s > BRIDGED_GAP_S:
            view.restart()
        if block := view.add(step_s, c_rate, cell_v, temperature_c, 0.0):
            rows.append([*view.read(block, 0.0)[1], *next(wears), soc])
    return rows
