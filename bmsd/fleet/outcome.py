"""What a worker hands back for one vehicle."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from math import nan
from pathlib import Path
from threading import get_ident
from typing import Any

from bmsd.errors import InputError
from bmsd.io.results.cell_history import CellHistory

TICK_S = 0.2  # how often a runner gives the progress line a turn


@dataclass
class Outcome:
    """Nothing in it depends on where or when the work was done, or on how often it was stopped."""

    vehicle: str
    health: dict[str, Any] | None = None
    """The health report, if any log has been counted."""
    logs: int = 0
    logs_left_out: int = 0
    last_s: float = nan
    """The date of the last reading, if it has one."""
    problems: list[str] = field(default_factory=list)
    """Why something was left out."""
    notes: list[str] = field(default_factory=list)
    cell_history: CellHistory | None = field(default=None, compare=False)

    def leave_out(self, problem: str) -> None:
        self.logs_left_out += 1
        self.problems.append(problem)


def died(vehicle: str) -> Outcome:
    problem = f"{vehicle}: its process died, perhaps for lack of memory. What was counted is kept: run this again."
    return Outcome(vehicle, problems=[problem])


def cause(error: Exception, path: Path) -> str:
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, OSError):
        place = error.filename or path
        return f"{place}: cannot be used ({error.strerror or error}). Check its permissions and the disk."
    return f"{path}: internal error ({type(error).__name__}: {error}). Please report it."


@contextmanager
def warnings_logged() -> Iterator[list[str]]:
    """Only this thread's, since a Dask worker may run several vehicles at once."""
    received: list[str] = []
    thread, logger = get_ident(), logging.getLogger("bmsd")

    class Listener(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            if get_ident() == thread:
                received.append(record.getMessage())

    listener = Listener(logging.WARNING)
    logger.addHandler(listener)
    try:
        yield received
    finally:
        logger.removeHandler(listener)
