"""Feeds the particles as the cycles go by, and keeps the forecast."""

from base64 import b64decode, b64encode
from math import hypot, isclose, log, nan, sqrt
from typing import NamedTuple

import numpy as np

from bmsd.estimation.constants import LONGEST_GAP_S
from bmsd.estimation.inputs.blocks import Ticker
from bmsd.estimation.life import particles as swarm
from bmsd.estimation.life.mixture import COMPONENTS, fit_mixture
from bmsd.estimation.life.model import ANY_CELL, LifeModel
from bmsd.estimation.life.noise import Noise
from bmsd.estimation.life.usage import Usage
from bmsd.estimation.numeric import Floats
from bmsd.estimation.segments.relaxation import Relaxation, fit_relaxation
from bmsd.estimation.segments.transients import TransientFinder
from bmsd.estimation.stored import Stored, keys

STEPS_A_SPAN, FIRST_STEP_CYCLES = 80, 2.0
UNMEASURED_STEPS = 3  # life runs down even when capacity is not measured
# Capacity wobbles slowly, with weather and use, so steps that are close together say the same thing.
WOBBLE_FRACTION, WOBBLE_CYCLES = 0.02, 600.0
FIRST_READINGS, FIRST_SIGMA = 4, 0.06  # capacity must be known this well to start from
LEAST_CYCLES, LEAST_FADE, WIDEST_RATIO = 20.0, 0.03, 8.0  # the evidence that a guessed prior needs
FAST_RATIO, FAST_FRACTION = 2.0, 0.9
NEW_PACK_RISE = 0.12  # no rest gives back so much capacity
STEADY_FRACTION = 0.4  # of capacity's sigma stays to the end of life, and so moves that end
KINDS = 6  # of rest, which are not comparable: after a charge or a discharge, at three voltages
IDLE, CORRECTED, PROJECTED = range(3)


class Forecast(NamedTuple):
    cycles: float = nan
    low_cycles: float = nan
    high_cycles: float = nan
    days: float = nan
    """At the pace of the last months."""
    fast: float = nan
    """1 if it ages much faster than the model's cells did, else 0. NaN with no such cells."""


class Health(NamedTuple):
    """What the particles are weighed by. `readings` changes whenever capacity has been measured anew."""

    soh: float
    sigma: float
    readings: int
    r0_ratio: float


class LifeTracker(Stored):
    """The work of a step is spread over three calls, so that none holds up the daemon."""

    STORED = keys(
        usage="usage",
        forecast="forecast",
        mixture="mixture",
        packed="_packed",
        covariance="_covariance",
        steps="_steps",
        stage="_stage",
        owner="_owner",
        end_share="end_soh",
        first="_first",
        cycles="_cycles",
        readings="_readings",
        bases="_bases",
        transfer="_transfer",
        finder="_finder",
    )

    def __init__(self, model: LifeModel | None, end_soh: float) -> None:
        self._model, self._trained, self._wanted_end_soh = model or ANY_CELL, model is not None, end_soh
        self._longest_step = self._model.span / STEPS_A_SPAN
        self.usage, self._finder = Usage(), TransientFinder()
        self._clear()

    def _clear(self) -> None:
        self._withdraw()
        self._packed, self._covariance = "", np.zeros((swarm.LEVELS, swarm.LEVELS))
        self._steps, self._stage, self._readings = 0, IDLE, 0
        self._owner, self.end_soh = float(self._model.soh @ self._model.cycles), self._wanted_end_soh
        self._first, self._cycles = (nan, nan), self.usage.cycles  # (cycles, share)
        self._bases = [nan] * (1 + KINDS)  # the log that each kind of resistance had with no growth
        self._transfer = [0.0, 0.0]  # sum and count since the last step

    def _withdraw(self) -> None:
        self.forecast, self.mixture = Forecast(), np.full((COMPONENTS, 3), nan)

    def restored(self) -> None:
        """Particles mean nothing under another model's curve. Another end of life only needs a new forecast."""
        if not isclose(self._owner, self._model.soh @ self._model.cycles):  # processors round it differently
            self._clear()
        elif self._packed:
            self._particles()
            if self.end_soh != self._wanted_end_soh:
                self._withdraw()
                self._stage = CORRECTED
        self.end_soh = self._wanted_end_soh

    def gap(self, seconds: float, discharged: float = 0.0) -> None:
        """Time that no block had. One of years is a clock being set."""
        self.usage.add(seconds if seconds <= LONGEST_GAP_S else 0.0, discharged)
        self._finder.gap()

    def switched_off(self) -> None:
        self.gap(0.0)
        self.usage.untimed_gaps += 1.0

    def was_off(self, seconds: float) -> None:
        self.usage.untimed_gaps = max(self.usage.untimed_gaps - 1.0, 0.0)
        self.gap(seconds)

    def watch(self, tick: Ticker, temperature_c: float) -> None:
        if self._model.laws and (transient := self._finder.add(tick, temperature_c)) and self._packed:
            self.rested(fit_relaxation(transient))

    def rested(self, rest: Relaxation) -> None:
        kind = 3 * (rest.c_rate > 0) + (rest.ocv_v > 3.6) + (rest.ocv_v > 4.0)
        self._transfer[0] += self._growth(1 + kind, rest.r1 + rest.r2, swarm.TRANSFER)
        self._transfer[1] += 1

    def due(self, readings: int) -> bool:
        if self._stage != IDLE:
            return True
        if not self._packed:
            return readings != self._readings
        step = min(max((self._cycles - self._first[0]) / 10, FIRST_STEP_CYCLES), self._longest_step)
        return self.usage.cycles - self._cycles >= (step if readings != self._readings else UNMEASURED_STEPS * step)

    def work(self, health: Health) -> None:
        if self._stage == IDLE:
            self._step(health)
            return
        noise = Noise(-self._steps, swarm.COUNT)
        particles = swarm.resampled(self._particles(), noise)
        sigma = STEADY_FRACTION * health.sigma * health.soh
        end_soh = self.end_soh - self._model.recovery_share * self.usage.usual_recovery
        left = swarm.cycles_left(self._model, particles, self._covariance, end_soh, sigma, noise)
        if self._stage == CORRECTED:
            self.forecast, self._stage = self._summary(particles, left), PROJECTED
        else:
            self.mixture, self._stage = fit_mixture(left), IDLE
        if self.forecast.cycles != self.forecast.cycles:
            self._withdraw()

    def _step(self, health: Health) -> None:
        model, cycles = self._model, self.usage.cycles
        soh = health.soh - model.recovery_share * self.usage.recovery if health.readings != self._readings else nan
        if self._packed and soh > 1 - self._particles()[swarm.FADE].mean() + NEW_PACK_RISE:
            self._clear()  # the old pack's age and pace say nothing of this one
        self._readings, noise = health.readings, Noise(self._steps + 1, swarm.COUNT)
        if self._packed:
            particles = self._particles()
            swarm.advance(model, particles, self._covariance, cycles - self._cycles, noise)
            total, count = self._transfer
            electrolyte = self._growth(0, health.r0_ratio, swarm.ELECTROLYTE) if model.laws else nan
            levels = np.array([1 - soh, electrolyte, total / count if count else nan])
            # Capacity that is still being found is not yet fading.
            settling = health.sigma * health.soh / self._steps
            sigmas = np.array([hypot(model.noise_sigma, settling), *swarm.RESISTANCE_SIGMAS])
            sigmas *= sqrt(max(WOBBLE_FRACTION * min(model.span, WOBBLE_CYCLES) / (cycles - self._cycles), 1.0))
            particles = swarm.correct(particles, self._covariance, levels, sigmas, noise)
        elif health.readings >= FIRST_READINGS and health.sigma < FIRST_SIGMA:
            particles, self._first = swarm.start(model, soh, health.sigma, noise), (cycles, soh)
            self._covariance = swarm.first_covariance(model, health.sigma)
        else:
            return
        self._packed = b64encode(particles.astype("<f2").tobytes()).decode()  # half floats keep the state file small
        self._cycles, self._transfer, self._steps, self._stage = cycles, [0.0, 0.0], self._steps + 1, CORRECTED

    def _particles(self) -> Floats:
        """Raises ValueError if they are damaged."""
        particles = np.frombuffer(b64decode(self._packed), "<f2").reshape(swarm.COLUMNS, swarm.COUNT)
        if not np.isfinite(particles).all():
            raise ValueError("the particles are not numbers")
        return particles.astype(np.float64)

    def _growth(self, kind: int, resistance: float, row: int) -> float:
        """A vehicle's measure of a resistance is not the analyser's, so only its growth counts."""
        if not resistance > 0:
            return nan
        if self._bases[kind] != self._bases[kind]:
            self._bases[kind] = log(resistance) - float(self._particles()[row].mean())
        return log(resistance) - self._bases[kind]

    def _summary(self, particles: Floats, left: Floats) -> Forecast:
        model, (first_cycles, first_soh) = self._model, self._first
        low, median, high = np.sort(left)[[round(soh * (swarm.COUNT - 1)) for soh in (0.05, 0.5, 0.95)]].tolist()
        cycles, days = self._cycles - first_cycles, median / max(self.usage.cycles_per_day, 1e-3)
        if not self._trained:
            faded = first_soh - 1 + float(particles[swarm.FADE].mean())
            evident = cycles >= LEAST_CYCLES and faded >= LEAST_FADE and high <= WIDEST_RATIO * (low + cycles)
            return Forecast(median, low, high, days) if evident or high == 0 else Forecast()
        age, ahead = particles[swarm.AGE] * model.span, model.span / 20
        usual = model.at(age) - model.at(age + ahead)
        fast = swarm.fade(model, particles, ahead) > FAST_RATIO * np.maximum(usual, 0.1 / 20)
        return Forecast(median, low, high, days, float(fast.mean() > FAST_FRACTION))
