"""The Kalman filter that counts charge and weighs readings of SOC against the count."""

from math import exp, hypot, inf, log, nan, sqrt

from bmsd.estimation.numeric import clamp
from bmsd.estimation.soc import kalman
from bmsd.estimation.soc.kalman import GAIN, OFFSET, SOC
from bmsd.estimation.soc.priors import NARROW_GAIN, NARROW_GAIN_ODDS, blend
from bmsd.estimation.soc.reading import Reading
from bmsd.estimation.stored import Stored, keys

DRIFT_S = 3e7
COUNT_NOISE = 2e-10  # variance a second
# A sensor that reads next to nothing for this long is in a pack that stands, and its offset is what it reads.
STANDING_RATE, STANDING_S, STANDING_SIGMA_RATE = 0.002, 600.0, 0.003
STANDING_NOISE = 1e-9  # a point a day, for self-discharge and drains too small to read

# Tuned on drives held out of the training logs. The shares add up to more than 1 since the errors have heavy tails.
SLOW_FRACTION, FAST_FRACTION, WHITE_FRACTION = 0.4, 1.0, 2.2
SLOW_SOC, SLOW_S, FAST_S = 0.3, 2.5e5, 200.0
FORGET_PER_LOG_SIGMA = 0.15  # when sigma changes, so has the cause of the error
OUTLIER_SIGMAS = 1.55  # errors have heavy tails
SURPRISE_SIGMAS, SURPRISE_S = 4.0, 120.0
# Sigma and the sensitivity to offset jitter from one reading to the next. Taken as they come, the filter would
# mistake that jitter for a way to tell SOC, offset and error apart.
TYPICAL_S, MOST_PER_OFFSET = 700.0, 0.5
NO_IDEA_SIGMA = 0.3


class SocFilter(Stored):
    """`soc`, `sigma`, `offset_rate` and `gain` are the estimate as of the last correction."""

    STORED = keys(
        soc="soc",
        offset_c="offset_rate",
        gain="gain",
        sigma="_sigma",
        narrow_gain="_narrow_gain",
        state="_state",
        covariance="_covariance",
        gap_s="_gap_s",
        surprised_s="_surprised_s",
        standing_s="_standing_s",
        typical_weight="_typical_weight",
        typical_log_sigma="_typical_log_sigma",
        typical_per_offset="_typical_per_offset",
        typical_gain="_typical_gain",
    )

    def __init__(self, capacity_known: bool) -> None:
        self._gain_odds = NARROW_GAIN_ODDS if capacity_known else 0.1
        self._state, self._covariance = kalman.start()
        self._gap_s = self._surprised_s = self._standing_s = 0.0
        self._typical_weight = self._typical_log_sigma = self._typical_per_offset = 0.0
        self._typical_gain, self._narrow_gain = 1.0, nan
        self.soc, self._sigma, self.offset_rate, self.gain = 0.5, NO_IDEA_SIGMA, 0.0, 0.0

    @property
    def sigma(self) -> float:
        sigma = hypot(self._sigma * self._typical_gain, self._gap_s / 3600.0)
        return NO_IDEA_SIGMA if sigma > NO_IDEA_SIGMA else sigma

    def count(self, seconds: float, charge: float, soc_per_rate_s: float, variance: float) -> None:
        """Moves on by `charge`, in C-seconds as measured, with the `variance` that sampling adds to SOC."""
        stood = self._standing_s >= STANDING_S
        self._standing_s = self._standing_s + seconds if abs(charge) <= STANDING_RATE * seconds else 0.0
        standing = self._standing_s >= STANDING_S
        if standing and not stood:
            self._update(kalman.unit(OFFSET), charge / seconds, STANDING_SIGMA_RATE**2)
        # While it stands the same voltage is no news, however long that lasts.
        working_s = 0.0 if standing else seconds
        variance += STANDING_NOISE * (seconds - working_s)
        per_offset = -working_s * soc_per_rate_s * (1.0 + self.gain)
        moved = (charge - self.offset_rate * working_s) * soc_per_rate_s
        drift = exp(-seconds / DRIFT_S)
        slow, fast = exp(-abs(moved) / SLOW_SOC - working_s / SLOW_S), exp(-seconds / FAST_S)
        kalman.couple(self._state, self._covariance, per_offset, moved)
        self._state[SOC] += moved - per_offset * self.offset_rate
        self._covariance[SOC][SOC] += variance + COUNT_NOISE * seconds
        self._state, self._covariance = kalman.fade(self._state, self._covariance, drift, slow, fast)
        self.soc += moved * (1.0 + self.gain)

    def gap(self, seconds: float) -> None:
        """Up to about 1C may have flowed unseen. The next reading tells how much of that to believe."""
        self._gap_s = min(self._gap_s + seconds, 1800.0)
        keep = exp(-seconds / FAST_S)
        self._typical_weight *= keep
        self._forget_reading_errors(keep)

    def rescale(self, ratio: float, sigma: float) -> None:
        """The count now assumes a capacity `ratio` times the old one, known to within the relative `sigma`."""
        self._state[GAIN] = (1 + self._state[GAIN]) * ratio - 1
        self._narrow_gain = sigma
        self._blend()

    def coast(self) -> None:
        """Brings the estimate up to date when there is no reading to correct it with."""
        self._blend()

    def correct(self, reading: Reading, seconds: float) -> None:
        sigma, per_offset = reading.sigma, clamp(reading.per_offset, -MOST_PER_OFFSET, MOST_PER_OFFSET)
        self._follow_typical(reading, per_offset, seconds)
        typical_sigma, typical_per_offset = exp(self._typical_log_sigma), self._typical_per_offset
        slow, fast = typical_sigma * sqrt(SLOW_FRACTION), sigma * sqrt(FAST_FRACTION)
        row = [1.0, -typical_per_offset, 0.0, slow, fast, reading.stretch * (1.0 - self.soc)]
        white = (
            WHITE_FRACTION * sigma**2
            + SLOW_FRACTION * (sigma**2 - typical_sigma**2 if sigma > typical_sigma else 0.0)
            + (per_offset - typical_per_offset) ** 2 * self._covariance[OFFSET][OFFSET]
        )
        expected = sigma**2 + self.sigma**2
        disagreement = (reading.soc - self.soc) ** 2
        if self._gap_s:
            # If the voltage agrees with the old SOC, the pack most likely just stood; allow what it cannot rule out.
            unexplained = max(disagreement - sigma**2, 0.0)
            self._covariance[SOC][SOC] += min((self._gap_s / 3600) ** 2, 9 * unexplained + sigma**2 / 4 + 0.005**2)
            self._gap_s = 0.0
        self._surprised_s = self._surprised_s + seconds if disagreement > SURPRISE_SIGMAS**2 * expected else 0.0
        if self._surprised_s > SURPRISE_S and self._surprised_s > 2.0 * seconds:  # the count is lost, not the reading
            self._covariance[SOC][SOC] += disagreement
            self._forget_reading_errors(0.0)
            self._surprised_s = 0.0
        self._update(row, reading.soc - typical_per_offset * reading.offset_rate, white, OUTLIER_SIGMAS)

    def anchor(self, soc: float, sigma: float) -> None:
        """A true full or empty event: it outranks the count, however sure that was."""
        innovation = soc - self._state[SOC]
        self._covariance[SOC][SOC] += max(innovation**2 - 4 * (self._covariance[SOC][SOC] + sigma**2), 0.0)
        self._update(kalman.unit(SOC), soc, sigma**2)

    def _follow_typical(self, reading: Reading, per_offset: float, seconds: float) -> None:
        fraction = 1.0 - exp(-clamp(seconds, 0.5, inf) / TYPICAL_S)
        self._typical_weight += fraction * (1.0 - self._typical_weight)
        fraction /= self._typical_weight
        change = fraction * (log(reading.sigma) - self._typical_log_sigma)
        self._typical_log_sigma += change
        self._typical_per_offset += fraction * (per_offset - self._typical_per_offset)
        self._typical_gain += fraction * (reading.soc_sigma_gain - self._typical_gain)
        self._forget_reading_errors(exp(-FORGET_PER_LOG_SIGMA * abs(change)))

    def _forget_reading_errors(self, keep: float) -> None:
        self._state, self._covariance = kalman.fade(self._state, self._covariance, 1.0, keep, keep)

    def _update(self, row: kalman.Vector, value: float, noise: float, most_sigmas: float = inf) -> None:
        self._state, self._covariance = kalman.update(self._state, self._covariance, row, value, noise, most_sigmas)
        self._blend()

    def _blend(self) -> None:
        learned = self._narrow_gain == self._narrow_gain
        narrow, odds = (self._narrow_gain, NARROW_GAIN_ODDS) if learned else (NARROW_GAIN, self._gain_odds)
        self.soc, self._sigma, self.offset_rate, self.gain = blend(self._state, self._covariance, narrow, odds)
