"""The public Python API, which `bmsd` exports. It is promised for every later release, so it stays thin."""

import json
import os
from collections.abc import Iterator, Mapping
from math import nan
from pathlib import Path
from typing import Any

from bmsd.errors import InputError
from bmsd.estimation import estimator
from bmsd.estimation.types import Estimate, Sample, Status
from bmsd.io.config.settings import Config, load_config, parse_config
from bmsd.io.files.section import Section
from bmsd.runtime import replay as replaying
from bmsd.runtime.replay_state import Carried

__all__ = ["Estimate", "Estimator", "InputError", "Status", "replay"]

_File = str | os.PathLike[str]
_Reading = float | None


class Estimator:
    """One battery's estimator. `config` is a config file, or a dict with the same keys. Raises InputError."""

    def __init__(self, config: _File | Mapping[str, Any]) -> None:
        self._step = estimator.Estimator(_config(config).battery).step

    def step(self, time_s: float, current_a: _Reading, voltage_v: _Reading, temperature_c: _Reading = nan) -> Estimate:
        """Takes the pack over the interval that ends at `time_s`. Charging is positive; NaN or None is no reading."""
        return self._step(Sample(float(time_s), _float(current_a), _float(voltage_v), _float(temperature_c)))


def replay(log: _File, config: _File | Mapping[str, Any]) -> Iterator[Estimate]:
    """The rows that `bmsd replay` writes, as the log is read. Raises InputError, for a bad log while iterating."""
    return replaying.replay(Path(log), _config(config), Carried())


def _float(value: _Reading) -> float:
    """A float32 from an array would carry its precision into every sum."""
    return nan if value is None else float(value)


def _config(config: _File | Mapping[str, Any]) -> Config:
    if not isinstance(config, Mapping):
        return load_config(Path(config))
    return parse_config(Section(json.loads(json.dumps(config, default=_plain)), Path("config")))


def _plain(value: Any) -> Any:
    """What a file would hold in place of a notebook's paths and numpy numbers."""
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if hasattr(value, "tolist"):
        return value.tolist()
    raise InputError(f"config: {value!r:.60} cannot be a setting. Use text, numbers, lists and dicts.")
