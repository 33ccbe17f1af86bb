"""Carries a replay's state from one log to the next."""

import logging
import os
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

from bmsd.errors import InputError
from bmsd.estimation.estimator import Estimator
from bmsd.estimation.stored import from_data, to_data
from bmsd.io.config.settings import Config
from bmsd.io.state.migrations import State
from bmsd.io.state.snapshot import carried_over, model_mark
from bmsd.io.state.store import StateStore
from bmsd.io.vehicle.sampler import Sampler
from bmsd.runtime.pipeline import show_last_readings

log = logging.getLogger(__name__)
CELLS_KEY = next(key for key, attribute in Estimator.STORED.items() if attribute == "cells")


@dataclass
class Carried:
    estimator: Estimator | None = None
    sampler: Sampler | None = None
    """With the frames at the end of the last log that did not yet make a whole sample."""
    ending: State | None = None

    @classmethod
    def restored(cls, state: State, config: Config) -> "Carried":
        """From an `ending`. Raises ValueError if that has the wrong form."""
        if isinstance(parts := state.get("estimator"), dict) and "cells_before_last_readings" in state:
            state = state | {"estimator": parts | {CELLS_KEY: state["cells_before_last_readings"]}}
        carried = cls(carried_over(config.battery, state, same_clock=True))
        if config.vehicle and "sampler" in state:
            carried.sampler = from_data(Sampler(config.vehicle), state["sampler"], "sampler")
        return carried

    def keep(self, config: Config, estimator: Estimator, sampler: Sampler | None = None) -> None:
        parts = estimator.snapshot()
        self.ending = {"estimator": parts} | model_mark(config.battery)
        if not sampler:
            return
        self.ending["sampler"] = to_data(sampler)
        report = sampler.waiting_report
        if report.cell_v is not None or report.temperatures_c is not None:
            # `health` shows the last readings. The next log goes on from before them, since its sampler holds them too.
            before = self.ending["cells_before_last_readings"] = to_data(estimator.cells)
            show_last_readings(estimator, report)
            parts[CELLS_KEY] = to_data(estimator.cells)
            from_data(estimator.cells, before)


@contextmanager
def carried_in(folder: Path | None, config: Config) -> Iterator[Carried]:
    """Stores the state only when the block ends well, so that a failed replay can be run again."""
    if folder is None:
        yield Carried()
        return

    remedy = "Give --state a folder that you may read and write."
    with closing(StateStore(folder, config.battery)) as store:
        try:
            carried = store.open(lambda state: Carried.restored(state, config)) or Carried()
        except OSError as error:
            raise InputError(f"{error.filename or folder}: cannot hold state ({error.strerror}). {remedy}") from None
        if not os.access(folder, os.W_OK):
            raise InputError(f"{folder}: cannot be written. {remedy}")
        for note in store.notes:
            log.warning("%s", note)
        yield carried
        if carried.ending:
            try:
                store.save(carried.ending)
            except OSError as error:
                raise OSError(
                    f"{store.path}: cannot be written ({error.strerror}), so it is as it was before this log. "
                    "Make room, then replay the log again."
                ) from None
