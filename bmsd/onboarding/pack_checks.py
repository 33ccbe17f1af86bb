"""Checks the readings against the battery of the config."""

from pathlib import Path

import numpy as np

from bmsd.errors import InputError
from bmsd.estimation.inputs.plausibility import WRONG_SIGN
from bmsd.estimation.types import Sample
from bmsd.io.config.settings import Config
from bmsd.io.logs.sign import SignCheck
from bmsd.onboarding.finding import Finding, Level
from bmsd.onboarding.survey import typical
from bmsd.runtime.series_check import SeriesCheck

MARGIN_V = 0.03
REVERSE = f"{WRONG_SIGN}. Copy the vehicle's profile, negate `scale` under `current`, and set `vehicle` to the copy."


def check_pack(samples: list[Sample], config: Config, table: Path | None = None) -> list[Finding]:
    """`table` is the file, if the samples are not from frames."""
    return [
        _check_sign(samples, config, config.log.wrong_sign(table) if table else REVERSE),
        check_series(samples, config),
    ]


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
        return Finding("Series", Level.FAIL, str(error).removeprefix(f"{config.path}: battery.series: "))
    model, voltage_v = battery.model, typical(samples)[1]
    text = f"{battery.series} in series are {voltage_v / battery.series:.2f} V a cell"
    limits = f"{model.name}'s {model.min_v:g} to {model.max_v:g} V"
    if model.min_v - MARGIN_V <= voltage_v / battery.series <= model.max_v + MARGIN_V:
        return Finding("Series", Level.OK, f"{text}, within {limits}")
    remedy = "Check battery.series and the model, and that the contactors are closed."
    return Finding("Series", Level.WARN, f"{text}, outside {limits}. {remedy}")
