"""Makes a table or a recording the log of one cell, and refuses figures that cannot be right."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bmsd.errors import InputError
from bmsd.estimation.inputs.sensor_checks import COLDEST_C, HIGHEST_RATE, HOTTEST_C
from bmsd.estimation.numeric import Floats
from bmsd.io.config.log import UNSET, LogSettings
from bmsd.io.logs import TableLog, open_table
from bmsd.io.logs.reference_tests import read_tests, tests_path
from bmsd.io.logs.sign import SignCheck
from bmsd.training.inputs.cell_log import CellLog
from bmsd.training.inputs.recordings import Recording

LEAST_ROWS = 10


class Pack(NamedTuple):
    nominal_ah: float
    series: int
    max_v: float
    settings: LogSettings


def read_log(
    path: Path, nominal_ah: float, series: int, max_v: float, settings: LogSettings = UNSET
) -> tuple[CellLog, list[str]]:
    return from_table(open_table(path, settings), Pack(nominal_ah, series, max_v, settings))


def by_name(message: str, folder: Path) -> str:
    return message.removeprefix(f"{folder}/")


def from_table(source: TableLog, pack: Pack) -> tuple[CellLog, list[str]]:
    columns = np.hstack(list(source.arrays("soc_true")))
    return _checked(source.path, columns, source.warnings, source.skipped, pack)


def from_recording(recording: Recording, pack: Pack) -> tuple[CellLog, list[str]]:
    first = recording.logs[0].path
    remarks = [remark for log in recording.logs for remark in log.damage]
    if faults := recording.sampler.counts.faults():
        remarks.append(f"{first}: frames dropped: {faults}.")
    return _checked(first, recording.columns(), remarks, 0, pack)


def _checked(path: Path, columns: Floats, warnings: list[str], skipped: int, pack: Pack) -> tuple[CellLog, list[str]]:
    (time_s, current_a, voltage_v, temperature_c, soc), (nominal_ah, series, max_v, settings) = columns, pack
    c_rate, cell_v = current_a / nominal_ah, voltage_v / series
    complete = np.isfinite(time_s + c_rate + cell_v)
    if complete.sum() < LEAST_ROWS:
        raise InputError(f"{path}: has under {LEAST_ROWS} rows with time, current and voltage. Give longer logs.")
    if not 0.5 * max_v < (usual_v := float(np.median(cell_v[complete]))) < 1.05 * max_v:
        likely = max(round(usual_v * series / (0.9 * max_v)), 1)
        raise InputError(f"{path}: shows {usual_v:.4g} V a cell. Check --chemistry and --series (about {likely}?).")
    if (high_rate := float(np.quantile(np.abs(c_rate[complete]), 0.95))) > HIGHEST_RATE:
        raise InputError(
            f"{path}: shows {high_rate:.0f}C. Check --nominal-ah, and that current is in amperes; "
            f"if not, set {settings.setting('current_unit', 'mA')}."
        )
    soc, wrong_socs = _as_fraction(soc)
    temperature_c[~((temperature_c >= COLDEST_C) & (temperature_c <= HOTTEST_C))] = np.nan
    usable = complete & (cell_v > 0.4 * max_v) & (cell_v < 1.05 * max_v) & (np.abs(c_rate) <= HIGHEST_RATE)
    log = CellLog(path.name, time_s, c_rate, cell_v, temperature_c, soc).rows(np.flatnonzero(usable))
    if np.count_nonzero(log.gap_s) > len(log.gap_s) / 2 or not log.step_s.any():
        raise InputError(
            f"{path}: time stands still or leaps from row to row. "
            f"Give it in seconds, or set {settings.setting('time_unit', 'ms')}."
        )
    remarks = [by_name(warning, path.parent) for warning in warnings]
    if dropped := skipped + int(np.sum(~usable)):
        remarks.append(f"{path.name}: left out {dropped} incomplete or impossible rows.")
    if wrong_socs:
        remarks.append(f"{path.name}: ignored {wrong_socs} impossible values of soc_true.")
    if tests := read_tests(tests_path(path)):
        log = replace(log, tests=np.array(tests) / (1, 1, nominal_ah))
    return log, remarks


def _as_fraction(soc: Floats) -> tuple[Floats, int]:
    """(0 to 1, whether given so or in percent; how many values were neither). A few wrong ones do not decide."""
    if np.sum((soc > 1.5) & (soc <= 110)) > 0.1 * np.sum((soc > 0) & (soc <= 110)):
        soc = soc / 100
    wrong = (soc < -0.5) | (soc > 1.5)
    return np.where(wrong, np.nan, soc), int(wrong.sum())


def check_sign(logs: list[CellLog], folder: Path, settings: LogSettings) -> None:
    """Refuses all the logs, since one that plainly has the wrong sign casts doubt on those that do not show theirs."""
    if wrong := with_wrong_sign(logs):
        raise InputError(settings.wrong_sign(folder / wrong.name))


def with_wrong_sign(logs: list[CellLog]) -> CellLog | None:
    for log in logs:
        (check := SignCheck()).add(log.time_s, log.c_rate, log.cell_v)
        if check.is_reversed(one_c_a=1.0):
            return log
    return None
