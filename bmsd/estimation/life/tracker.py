"""Renews the forecast from the record as the pack ages, and keeps it."""

from math import isclose, nan
from typing import NamedTuple

import numpy as np

from bmsd.estimation.life.evidence import recorded_history
from bmsd.estimation.life.forecaster import BATCHES, QUANTILES, Forecaster, Lives
from bmsd.estimation.life.mixture import COMPONENTS, fit_mixture
from bmsd.estimation.life.model import LifeModel
from bmsd.estimation.life.prior import Prior
from bmsd.estimation.life.usage import Usage
from bmsd.estimation.model import CellModel
from bmsd.estimation.record.health_history import LEARNING_AGE, POINTS, HealthHistory, Point
from bmsd.estimation.stored import Stored, keys

# A forecast is renewed after these cycles, or this share of all if that is more; after a week; and after a jump.
RENEW_CYCLES, RENEW_SHARE, RENEW_DAYS, RENEW_SOH = 2.0, 0.02, 7.0, 0.03
FAST_RATIO, FAST_FRACTION, FAST_FADE = 2.0, 0.9, 0.05
STEPS = BATCHES + 3  # one to set out, one to run the particles on, and one to sum them up


class Forecast(NamedTuple):
    cycles: float = nan
    low_cycles: float = nan
    high_cycles: float = nan
    days: float = nan
    """At the pace of the last months."""
    fast: float = nan
    """1 if it ages much faster than the model's cells did, else 0. NaN with no such cells."""


class LifeTracker(Stored):
    """A forecast takes STEPS calls, so that none holds up the daemon. Only its input is stored, not its particles."""

    STORED = keys(
        usage="usage",
        forecast="forecast",
        mixture="mixture",
        end_share="end_soh",
        span="_span",
        asked="_asked",
        points="_points",
        steps_done="_steps_done",
    )

    def __init__(self, cell: CellModel, end_soh: float, history: HealthHistory) -> None:
        self._population, self._model, self._history = cell.population, cell.life, history
        self.end_soh, self._span = self._settings = end_soh, cell.life.span if cell.life else 0.0
        self.usage = Usage()
        self._asked = Point()  # the reading at which the last forecast was begun
        self._withdraw()
        self._rest()

    def _withdraw(self) -> None:
        self.forecast, self.mixture = Forecast(), np.full((COMPONENTS, 3), nan)

    def _rest(self) -> None:
        self._points, self._steps_done = [Point()] * (POINTS + 1), 0
        self._forecaster: Forecaster | None = None
        self._lives: Lives | None = None

    def restored(self) -> None:
        """Catches up with a forecast that was under way. Raises ValueError if that is damaged."""
        if not all(map(isclose, (self.end_soh, self._span), self._settings)):  # processors round the span differently
            self._asked = Point()
            self._withdraw()
            self._rest()
        self.end_soh, self._span = self._settings
        steps, self._steps_done = self._steps_done, 0
        if steps and not (0 < steps < STEPS and self._points[0].sigma > 0.0):
            raise ValueError("the forecast of life that was under way is damaged")
        for _ in range(steps):
            self._step()

    def follow(self, days: float, cycles: float, soh: float, sigma: float, measured: bool) -> None:
        """For each block. Once capacity has been measured, life runs down even if its sigma grows again."""
        if self._steps_done:
            self._step()
        elif self._due(days, cycles, soh) if self._asked.sigma > 0.0 else measured:
            self._begin(Point(days, cycles, float(soh), float(sigma)))

    def _due(self, days: float, cycles: float, soh: float) -> bool:
        asked = self._asked
        return (
            cycles - asked.cycles >= max(RENEW_CYCLES, RENEW_SHARE * asked.cycles)
            or days - asked.days >= RENEW_DAYS
            or abs(soh - asked.soh) >= RENEW_SOH
        )

    def _begin(self, now: Point) -> None:
        self._asked = now
        points = [*(x for x in self._history.points if x.sigma > 0.0 and x.soh > 0.0 and x.age < now.age), now]
        # With no ageing curve a first forecast says little, so it waits until health has settled or is clearly past.
        settled = now.age - points[0].age >= LEARNING_AGE or now.soh * (1.0 + 2.0 * now.sigma) <= self.end_soh
        if self._model or settled or self.forecast.cycles >= 0.0:
            self._points = points + [Point()] * (POINTS + 1 - len(points))
            self._step()

    def _step(self) -> None:
        if not self._population:
            return
        self._steps_done += 1
        if not self._forecaster:
            prior = Prior.of(self._population, self._model, self._asked)
            points = [point for point in self._points if point.sigma > 0.0]
            history = recorded_history(points, prior.began_new, prior.wobble_sigma)
            self._forecaster = Forecaster(prior.curves, history, prior.expected, prior.likenesses)
        elif self._forecaster.weighed < BATCHES:
            self._forecaster.weigh()
        elif not self._lives:
            self._lives = self._forecaster.lives(self.end_soh)
        else:
            self._publish(self._lives)
            self._rest()

    def _publish(self, lives: Lives) -> None:
        """Age left is shared out between cycles and days as it has been of late."""
        left = self.usage.cycles_per_age * lives.ages_left
        low, median, high = (float(left[round(share * (len(left) - 1))]) for share in QUANTILES)
        days = median / self.usage.cycles_per_day
        fast = _is_fast(lives, self._model, self._asked.soh) if self._model else nan
        self.forecast, self.mixture = Forecast(median, low, high, days, float(fast)), fit_mixture(left)


def _is_fast(lives: Lives, model: LifeModel, soh: float) -> bool:
    """Whether it will lose its next points far sooner than the model's cells did from the same health."""
    soh = min(soh, model.soh[0])
    soon = (model.cycles_at(soh - FAST_FADE) - model.cycles_at(soh)) / FAST_RATIO
    rows = np.arange(len(lives.soh))
    after = np.clip((lives.ages_ahead < soon).sum(axis=1), 1, lives.soh.shape[1] - 1)
    start, end = lives.ages_ahead[rows, after - 1], lives.ages_ahead[rows, after]
    above, below = lives.soh[rows, after - 1], lives.soh[rows, after]
    lost = lives.soh[:, 0] - above + (above - below) * (soon - start) / (end - start)
    return bool(np.mean(lost > FAST_FADE) > FAST_FRACTION)
