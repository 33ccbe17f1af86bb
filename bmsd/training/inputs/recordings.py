"""Turns CAN logs into rows as the daemon would, and joins those that are pieces of one recording."""

from array import array
from collections.abc import Iterator
from math import inf, nan
from typing import NamedTuple

import numpy as np

from bmsd.errors import InputError
from bmsd.estimation.inputs.blocks import Ticker
from bmsd.estimation.inputs.sensor_checks import TEMPERATURE_HOLDS_S
from bmsd.estimation.inputs.timeline import ALWAYS_HOLDS_S
from bmsd.estimation.numeric import Floats
from bmsd.estimation.types import Sample
from bmsd.io.logs import CanLog
from bmsd.io.vehicle.profile import Profile
from bmsd.io.vehicle.sampler import Sampler
from bmsd.io.vehicle.timing import JITTER_S


class Piece(NamedTuple):
    start_s: float
    log: CanLog


class Recording:
    """Rows of a second each: the estimator's own ticks, which are a tenth of the samples."""

    def __init__(self, vehicle: Profile) -> None:
        self.logs: list[CanLog] = []
        self.sampler, self._ids = Sampler(vehicle), vehicle.signal_ids
        self._ticker, self._rows = Ticker(), array("d")
        self._time_s, self._temperature_s, self._temperature_c = nan, -inf, nan
        self._end_s = nan

    def goes_on_in(self, piece: Piece) -> bool:
        return -JITTER_S <= piece.start_s - self._end_s <= ALWAYS_HOLDS_S

    def add(self, log: CanLog) -> None:
        self.logs.append(log)
        feed, time_s = self.sampler.feed, nan
        for time_s, can_id, data in log.frames(self._ids):
            for sample in feed(time_s, can_id, data):
                self._take(sample)
        self._end_s = time_s

    def columns(self) -> Floats:
        """Those of a Sample, and an unknown SOC."""
        return np.array(self._rows).reshape(-1, 5).T

    def _take(self, sample: Sample) -> None:
        time_s, current_a, voltage_v, temperature_c = sample
        step_s, self._time_s = time_s - self._time_s, time_s
        if temperature_c == temperature_c:
            self._temperature_s, self._temperature_c = time_s, temperature_c
        if current_a != current_a:  # after a gap
            self._ticker = Ticker()
        elif self._ticker.add(step_s if step_s > 0 else 0.0, current_a, voltage_v):
            held_c = self._temperature_c if time_s - self._temperature_s <= TEMPERATURE_HOLDS_S else nan
            self._rows.extend((time_s, self._ticker.c_rate, self._ticker.cell_v, held_c, nan))


def as_piece(log: CanLog, vehicle: Profile | None) -> Piece:
    if not vehicle:
        raise InputError(f"{log.path}: is a CAN log. Give --config, with the `vehicle` that it is of.")
    if not (first := next(log.frames(vehicle.signal_ids), None)):
        raise InputError(f"{log.path}: has none of the ids of {vehicle.name}. Check `vehicle` in the config.")
    return Piece(first[0], log)


def next_recording(pieces: list[Piece], vehicle: Profile) -> Recording:
    """Takes the earliest piece from the list, and all that carry it on. By time: logrotate's names run backwards."""
    recording = Recording(vehicle)
    for piece in _following(pieces, recording):
        pieces.remove(piece)
        recording.add(piece.log)
    return recording


def _following(pieces: list[Piece], recording: Recording) -> Iterator[Piece]:
    fitting = pieces
    while fitting:
        yield min(fitting, key=lambda piece: piece.start_s)
        fitting = list(filter(recording.goes_on_in, pieces))
