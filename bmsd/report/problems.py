"""What was wrong with the data: spans of the log that the estimator flagged, and the warnings that were logged."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from heapq import heappush, heappushpop

from bmsd.estimation.inputs.plausibility import headline
from bmsd.estimation.types import Status

MOST_SPANS, MOST_WARNINGS, WARNING_CHARACTERS = 500, 50, 1000

Kind = tuple[str, str]
"""A status or `gap`, and its cause."""
GAP: Kind = ("gap", "nothing valid was logged, as when the vehicle is off. Any charge that moved was not counted")
SETTLING: Kind = (Status.DEGRADED, "the estimate had yet to settle after a gap")
STALE: Kind = (Status.STALE, "the current had stopped coming, so the last estimate was held")
ORDINARY = (GAP, SETTLING, STALE)
"""Every vehicle that is switched off causes these."""


def kind_of(status: Status, problem: str) -> Kind | None:
    if status is Status.STALE:
        return STALE
    if problem:
        return (status, headline(problem))
    return SETTLING if status is Status.DEGRADED else None


@dataclass
class Spans:
    count: int = 0
    total_s: float = 0.0
    longest: list[tuple[float, float]] = field(default_factory=list)
    """A heap of (length, start)."""


class Problems(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.spans: dict[Kind, Spans] = {}
        self.warnings: list[str] = []
        self.spoiling = ""
        """A warning that, if it comes, discredits every estimate."""
        self.more_warnings = self.steps_back = 0
        self._open: Kind | None = None
        self._opened_s = 0.0

    @property
    def serious(self) -> list[Kind]:
        return [kind for kind in self.spans if kind not in ORDINARY]

    def enter(self, kind: Kind | None, time_s: float) -> None:
        """From this time on the log is of this kind; None if all is well."""
        if kind == self._open:
            return
        if self._open:
            spans, length_s = self.spans.setdefault(self._open, Spans()), time_s - self._opened_s
            spans.count += 1
            spans.total_s += length_s
            push = heappush if len(spans.longest) < MOST_SPANS else heappushpop
            push(spans.longest, (length_s, self._opened_s))
        self._open, self._opened_s = kind, time_s

    def emit(self, record: logging.LogRecord) -> None:
        if len(self.warnings) < MOST_WARNINGS:
            self.warnings.append(record.getMessage()[:WARNING_CHARACTERS])
        else:
            self.more_warnings += 1

    @contextmanager
    def listening(self) -> Iterator[None]:
        logger = logging.getLogger("bmsd")
        logger.addHandler(self)
        try:
            yield
        finally:
            logger.removeHandler(self)
