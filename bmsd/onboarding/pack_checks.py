"""Checks the readings against the battery of the config."""

from math import nan
from pathlib import Path

import numpy as np

from bmsd.errors import InputError
from bmsd.estimation.battery import Battery
from bmsd.estimation.inputs import plausibility
from bmsd.estimation.inputs.blocks import Blocker, Ticker
from bmsd.estimation.inputs.config_check import ConfigCheck
from bmsd.estimation.inputs.misfit import deep_discharge
from bmsd.estimation.inputs.plausibility import WRONG_SIGN
from bmsd.estimation.inputs.sensor_checks import HIGHEST_RATE
from bmsd.estimation.inputs.series_bounds import SeriesBounds
from bmsd.estimation.inputs.timeline import BRIDGED_GAP_S, Timeline
from bmsd.estimation.types import Sample
from bmsd.io.config.settings import Config
from bmsd.io.logs.sign import SignCheck
from bmsd.onboarding.finding import Finding, Level
from bmsd.onboarding.survey import typical
from bmsd.runtime.series_check import SeriesCheck

MARGIN_V = 0.03
UNLIKELY_CHARGE_RATE = 3.0  # hardly any pack is charged faster
KEY = "battery.series: "
REVERSE = f"{WRONG_SIGN}. Copy the vehicle's profile, negate `scale` under `current`, and set `vehicle` to the copy."


def check_pack(samples: list[Sample], config: Config, table: Path | None = None) -> list[Finding]:
    """`table` is the file, if the samples are not from frames."""
    sign = _check_sign(samples, config, config.log.wrong_sign(table) if table else REVERSE)
    series, problem = check_series(samples, config), _contradiction(samples, config.battery)
    if series.level is Level.FAIL:
        return [sign, series]
    text = f"{problem}."
    if problem.startswith(plausibility.NOT_REVERSED) or (
        problem.startswith(plausibility.ONE_WAY) and sign.level is not Level.FAIL
    ):
        return [Finding("Sign", Level.FAIL, text), series]
    if problem.startswith(plausibility.WRONG_SERIES):
        return [sign, Finding("Series", Level.FAIL, text)]
    if problem.startswith(plausibility.WRONG_NAMEPLATE):
        return [sign, series, Finding("Nameplate", Level.FAIL, text)]
    return [sign, series, *_check_size(samples, config.battery)]


def _contradiction(samples: list[Sample], battery: Battery) -> str:
    """What the estimator would say against the config, at a small part of its cost."""
    check, timeline, ticker, blocker = ConfigCheck(battery), Timeline(), Ticker(), Blocker()
    (lowest_v, highest_v), warmth_c = battery.cell_range_v, nan
    for time_s, current_a, voltage_v, temperature_c in samples:
        c_rate, cell_v = current_a / battery.nominal_ah, voltage_v / battery.series
        c_rate = c_rate if abs(c_rate) <= HIGHEST_RATE else nan
        warmth_c = temperature_c if temperature_c == temperature_c else warmth_c
        step_s, gap_s = timeline.advance(time_s, c_rate)
        if gap_s > BRIDGED_GAP_S:
            check.gap()
            ticker, blocker = Ticker(), Blocker()
        ticked = c_rate == c_rate and ticker.add(step_s, c_rate, cell_v if lowest_v <= cell_v <= highest_v else nan)
        if ticked and (block := blocker.add(ticker, warmth_c)):
            check.add(block.seconds, block.c_rate, block.cell_v, block.temperature_c)
    return check.problem


def _check_size(samples: list[Sample], battery: Battery) -> list[Finding]:
    """A few seconds prove nothing, but may give a hint."""
    current_a = typical(samples)[0]
    if not (c_rate := current_a / battery.nominal_ah) > UNLIKELY_CHARGE_RATE:
        return []
    text = (
        f"{current_a:.0f} A is a charge at {c_rate:.1f}C. Unless it is charging that fast, battery.nominal_ah is too "
        "small, or the current has an offset or another encoding, which may differ with the battery's firmware."
    )
    return [Finding("Current", Level.WARN, text)]


def _check_sign(samples: list[Sample], config: Config, if_reversed: str) -> Finding:
    time_s, current_a, voltage_v, _ = np.array(samples).T

    def is_reversed(sign: int) -> bool:
        check = SignCheck()
        check.add(time_s, sign * current_a, voltage_v)
        return check.is_reversed(config.battery.nominal_ah)

    if is_reversed(1):
        return Finding("Sign", Level.FAIL, if_reversed)
    if is_reversed(-1):
        return Finding("Sign", Level.OK, "voltage rises with current, so charging is positive")
    return Finding("Sign", Level.UNKNOWN, "too little load to tell. Check again while a heavy load comes and goes.")


def check_series(samples: list[Sample], config: Config) -> Finding:
    battery, check = config.battery, SeriesCheck(config.battery, config.path)
    try:
        for sample in samples:
            if not check.passed:
                check.add(sample)
        check.finish()
    except InputError as error:
        return Finding("Series", Level.FAIL, str(error).removeprefix(f"{config.path}: ").removeprefix(KEY))
    if (low_v := check.discharged_v) == low_v:
        return Finding("Series", Level.WARN, f"it begins at {low_v:.1f} V. {deep_discharge(battery, low_v)}.")
    model, (current_a, voltage_v, _) = battery.cell, typical(samples)
    cell_v = voltage_v / battery.series
    text = f"{battery.series} in series are {cell_v:.2f} V a cell"
    limits = f"{model.name}'s {model.min_v:g} to {model.max_v:g} V"
    if not model.min_v - MARGIN_V <= cell_v <= model.max_v + MARGIN_V:
        remedy = "Check battery.series and the model, and that the contactors are closed."
        flat = " If so, the pack is deeply discharged." * (cell_v < model.min_v)
        return Finding("Series", Level.WARN, f"{text}, outside {limits}. {remedy}{flat}")
    likely = SeriesBounds(battery).hinted(current_a / battery.nominal_ah, cell_v)
    if likely != battery.series:
        state = "only just left full" if likely > battery.series else "nearly run out"
        return Finding("Series", Level.WARN, f"{text}. Unless the pack has {state}, battery.series is likely {likely}.")
    return Finding("Series", Level.OK, f"{text}, within {limits}")
