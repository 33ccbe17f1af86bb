"""Most sensors and capacities are close to right and a few are far off, which no one Gaussian describes.

The filter runs with the wide priors, and the narrow ones are weighed in here. A narrow prior is the wide one plus a
measurement of zero, so one filter serves all four cases.
"""

from math import exp, log, sqrt

from bmsd.estimation.soc.kalman import GAIN, OFFSET, SOC, WIDE_GAIN, WIDE_OFFSET_RATE, Matrix, Vector

NARROW_OFFSET_RATE, NARROW_OFFSET_ODDS = 0.002, 2.0
NARROW_GAIN, NARROW_GAIN_ODDS = 0.004, 40.0
EVIDENCE_WEIGHT = 0.45  # reading errors are not Gaussian, so a likelihood overstates what they prove

Case = tuple[float, float, float, float, float]  # the log of its weight, SOC, offset, gain, and SOC's variance


def blend(state: Vector, covariance: Matrix, narrow_gain: float, gain_odds: float) -> tuple[float, float, float, float]:
    """(SOC, its sigma, offset, gain), averaged over the cases by their evidence."""
    soc, offset, gain = state[SOC], state[OFFSET], state[GAIN]
    # Covariances are named by the initials of their two states.
    ss, so, sg = covariance[SOC][:3]
    oo, og, gg = covariance[OFFSET][OFFSET], covariance[OFFSET][GAIN], covariance[GAIN][GAIN]
    variance = oo + NARROW_OFFSET_RATE * NARROW_OFFSET_RATE
    s, o, g = so / variance, oo / variance, og / variance
    evidence = _evidence(offset, variance, WIDE_OFFSET_RATE, NARROW_OFFSET_RATE, NARROW_OFFSET_ODDS)
    wide = (0.0, soc, offset, gain, ss)
    narrow = (evidence, soc - s * offset, offset - o * offset, gain - g * offset, ss - s * so)
    cases = (
        wide,
        narrow,
        _with_narrow_gain(wide, sg, og, gg, narrow_gain, gain_odds),
        _with_narrow_gain(narrow, sg - s * og, og - o * og, gg - g * og, narrow_gain, gain_odds),
    )

    best = max(cases)[0]
    total = shift = offset = gain = squares = 0.0
    for log_weight, its_soc, its_offset, its_gain, variance in cases:
        weight, its_shift = exp(log_weight - best), its_soc - soc
        total += weight
        shift += weight * its_shift
        offset += weight * its_offset
        gain += weight * its_gain
        squares += weight * (variance + its_shift * its_shift)
    shift /= total
    return soc + shift, sqrt(squares / total - shift * shift), offset / total, gain / total


def _with_narrow_gain(case: Case, sg: float, og: float, gg: float, narrow: float, odds: float) -> Case:
    log_weight, soc, offset, gain, ss = case
    variance = gg + narrow * narrow
    log_weight += _evidence(gain, variance, WIDE_GAIN, narrow, odds)
    pull = gain / variance
    return log_weight, soc - sg * pull, offset - og * pull, gain - gg * pull, ss - sg * sg / variance


def _evidence(value: float, variance: float, wide: float, narrow: float, odds: float) -> float:
    """The log of the odds of the narrow prior, now."""
    sharper = (wide * wide + narrow * narrow) / variance
    return log(odds) + EVIDENCE_WEIGHT / 2.0 * (log(sharper) - value * value / variance)
