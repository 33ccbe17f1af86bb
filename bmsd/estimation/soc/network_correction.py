"""Corrects the hypotheses by a reading of SOC, which stands in for the voltage where the model has SOC networks."""

from math import exp, inf, log, sqrt

from bmsd.estimation.cell import states as s
from bmsd.estimation.cell.curve import Curve, charge_row
from bmsd.estimation.cell.load import Load
from bmsd.estimation.numeric import Floats, clamp
from bmsd.estimation.soc.correction import Verdict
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
        return self.sigma_gain + load.unseen[MINUTES_TERM] * max(SOC_SIGMA_GAIN - self.sigma_gain, 0.0)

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

    def surprises(self, x: Hypothesis, reading: Reading) -> bool:
        return _far(x, self._row(x, reading), reading.sigma)

    def correct(self, x: Hypothesis, reading: Reading) -> Verdict:
        row, sigma, typical_sigma = self._row(x, reading), reading.sigma, exp(self._log_sigma)
        surprising = _far(x, row, sigma)
        row[s.SLOW], row[s.FAST] = typical_sigma * sqrt(SLOW_FRACTION), sigma * sqrt(FAST_FRACTION)
        jitter = clamp(reading.per_offset, -MOST_PER_OFFSET, MOST_PER_OFFSET) - self._per_offset
        noise = (
            WHITE_FRACTION * sigma * sigma
            + SLOW_FRACTION * max(sigma * sigma - typical_sigma * typical_sigma, 0.0)
            + jitter * jitter * x.covariance.item(s.OFFSET, s.OFFSET)
        )
        innovation = -float(row.dot(x.state)) - self._per_offset * reading.offset_rate
        return Verdict(x.update(row, innovation, noise, OUTLIER_SIGMAS), surprising)

    def _row(self, x: Hypothesis, reading: Reading) -> Floats:
        """Gives the hypothesis's SOC less the reading's."""
        curve, soc = Curve(x.state), reading.soc
        span = (curve.charge(soc + CHORD_SOC) - curve.charge(soc - CHORD_SOC)) / (2.0 * CHORD_SOC)
        row = charge_row(soc, -1.0 / span)
        row[s.CHARGE], row[s.OFFSET] = 1.0 / span, -self._per_offset
        return row


def _far(x: Hypothesis, row: Floats, sigma: float) -> bool:
    apart = (abs(float(row.dot(x.state))) / SURPRISE_SIGMAS) ** 2 - sigma * sigma
    return apart > 0.0 and apart > x.variance(row)
