"""Corrects the hypotheses by a reading of SOC, which stands in for the voltage where the model has SOC networks."""

from math import exp, inf, log, sqrt

from bmsd.estimation.cell import states as s
from bmsd.estimation.cell.curve import charge_row, place
from bmsd.estimation.cell.load import Load
from bmsd.estimation.numeric import clamp
from bmsd.estimation.soc.hypothesis import Hypothesis
from bmsd.estimation.soc.reading import Reading
from bmsd.estimation.soc.summary import SOC_SIGMA_GAIN
from bmsd.estimation.stored import Stored, keys

# Tuned on drives held out of the training logs. The fractions add up to more than 1 since errors have heavy tails.
SLOW_FRACTION, FAST_FRACTION, WHITE_FRACTION = 0.4, 1.0, 2.2
SLOW_SOC, FAST_S = 0.3, 200.0
FORGET_PER_LOG_SIGMA = 0.15  # when sigma changes, so has the cause of the error
OUTLIER_SIGMAS, SURPRISE_SIGMAS = 1.55, 4.0
SURPRISE_S = 15.0  # any longer, and a jump in SOC would be taken for wear
EVIDENCE = 0.45  # reading errors are not Gaussian, so a likelihood overstates what they prove
TYPICAL_S, MOST_PER_OFFSET = 700.0, 0.5
CHORD_SOC = 0.03
MINUTES_TERM = 2  # of a load's unseen terms: the RC branch of 100 s


class NetworkCorrection(Stored):
    """Sigma and the sensitivity to offset jitter from one reading to the next, so their running means are used.

    Taken as they come, the filter would mistake that jitter for a way to tell SOC, offset and error apart.
    """

    STORED = keys(weight="_weight", log_sigma="_log_sigma", per_offset="_per_offset", sigma_gain="sigma_gain")

    def __init__(self) -> None:
        self._weight = self._log_sigma = self._per_offset = 0.0
        self.sigma_gain = 1.0
        """How much larger the filter's error was than it claimed, in training."""

    @property
    def in_use(self) -> bool:
        return self._weight > 0.0

    def published_gain(self, load: Load) -> float:
        """Just after a boot a network must guess whether the cell has rested, and each reading repeats that guess.

        So the gain from whole drives holds only once the last minutes have been seen. Until then it is the circuit's.
        """
        return self.sigma_gain + load.unseen[MINUTES_TERM] * clamp(SOC_SIGMA_GAIN - self.sigma_gain, 0.0, inf)

    def gap(self, seconds: float) -> None:
        self._weight *= exp(-seconds / FAST_S)

    def follow(self, reading: Reading, seconds: float) -> float:
        """Once for each reading. Returns how much of themselves the passing errors keep."""
        fraction = 1.0 - exp(-clamp(seconds, 0.5, inf) / TYPICAL_S)
        self._weight += fraction * (1.0 - self._weight)
        fraction /= self._weight
        change = fraction * (log(reading.sigma) - self._log_sigma)
        self._log_sigma += change
        self._per_offset += fraction * (clamp(reading.per_offset, -MOST_PER_OFFSET, MOST_PER_OFFSET) - self._per_offset)
        self.sigma_gain += fraction * (reading.soc_sigma_gain - self.sigma_gain)
        return exp(-FORGET_PER_LOG_SIGMA * abs(change))

    def measurement(self, reading: Reading) -> "Measurement":
        """After `follow`."""
        return Measurement(reading, exp(self._log_sigma), self._per_offset)


class Measurement:
    """One reading, for every rival. It is taken in charge rather than in SOC, so that they can share its row."""

    __slots__ = ("_chord", "_jitter", "_noise", "_per_offset", "_reading", "_row", "_slow_sigma")

    def __init__(self, reading: Reading, typical_sigma: float, per_offset: float) -> None:
        soc, variance = reading.soc, reading.sigma * reading.sigma
        self._reading, self._per_offset, self._slow_sigma = reading, per_offset, typical_sigma * sqrt(SLOW_FRACTION)
        self._noise = WHITE_FRACTION * variance + SLOW_FRACTION * clamp(variance - typical_sigma**2, 0.0, inf)
        self._jitter = clamp(reading.per_offset, -MOST_PER_OFFSET, MOST_PER_OFFSET) - per_offset
        self._chord = place(s.CURVE_SOCS, soc - CHORD_SOC) + place(s.CURVE_SOCS, soc + CHORD_SOC)
        self._row = charge_row(soc, -1.0)
        self._row[s.CHARGE] = 1.0

    def surprises(self, x: Hypothesis) -> bool:
        """Before any `correct`, so that the row has no passing errors in it."""
        span, row = self._aim(x), self._row
        apart = (float(row.dot(x.state)) / SURPRISE_SIGMAS) ** 2 - (span * self._reading.sigma) ** 2
        return apart > 0.0 and apart > x.variance(row)

    def correct(self, x: Hypothesis) -> float:
        """Returns the log of the reading's likelihood."""
        span, row, reading = self._aim(x), self._row, self._reading
        row[s.SLOW], row[s.FAST] = span * self._slow_sigma, span * reading.sigma * sqrt(FAST_FRACTION)
        noise = self._noise + self._jitter * self._jitter * x.covariance.item(s.OFFSET, s.OFFSET)
        innovation = -float(row.dot(x.state)) - span * self._per_offset * reading.offset_rate
        return x.update(row, innovation, span * span * noise, OUTLIER_SIGMAS) + log(abs(span))

    def _aim(self, x: Hypothesis) -> float:
        """Makes the row give this rival's charge less the reading's. Returns its charge in a unit of SOC there."""
        (n, low, m, high), knots = self._chord, x.state[s.CURVE].tolist()
        below, above = knots[n] + low * (knots[n + 1] - knots[n]), knots[m] + high * (knots[m + 1] - knots[m])
        span: float = (above - below) / (2.0 * CHORD_SOC)
        self._row[s.OFFSET] = -self._per_offset * span
        return span
