"""The particles: each is one account of how far this pack has aged, and how fast it does.

A particle loses capacity partly along the model's curve, which holds any knee, and partly as its two resistances
grow, as in the paper. The measurements decide which blend, and which pace, survive.
"""

from math import exp, sqrt

import numpy as np

from bmsd.estimation.life.model import LifeModel
from bmsd.estimation.life.noise import Noise
from bmsd.estimation.numeric import Floats

COUNT = 512
# The levels come first: a Kalman step moves them, so they need no luck. Resistances are logs of their growth so far.
FADE, ELECTROLYTE, TRANSFER, DETOUR = range(LEVELS := 4)
AGE, SPEED, DEPTH, ELECTROLYTE_PACE, TRANSFER_PACE, BLEND, LOG_WEIGHT = range(LEVELS, COLUMNS := 11)
# A cell strays from its course and comes back. The detour is the part of the fade that will go again.
DETOUR_FRACTION, DETOUR_SPANS = 2.5, 0.3  # of the model's noise; and how long one lasts
NEW_FRACTION = 0.7  # of the particles start as a new cell, if the capacity allows
FARTHEST_LEVEL = 2.5  # in sigmas: a cell further from the curve is no longer like those that came back to it
STRAY_FRACTION, STRAY_SIGMA = 0.04, 1.2  # a vehicle is no laboratory
PACE_SIGMA = 0.2
RESISTANCE_SIGMAS = (0.3, 0.5)  # wide, since their errors last: the R0 tracker remembers many cycles
# Random walks, as sigmas after the model's span of cycles.
LEVEL_WALKS = (0.02, 0.2, 0.3)
CHANGES_A_SPAN, CHANGE_SIGMA = 0.08, 0.5
FUTURE_PACE = 0.05
JITTER, EVEN_FRACTION = 0.2, 0.5
FARTHEST_SPANS = 100.0


def start(model: LifeModel, soh: float, sigma: float, noise: Noise) -> Floats:
    """A used pack's age is not known: capacity makes some ages likelier."""
    ages = np.linspace(0, 1.5 * max(model.cycles[-1], model.span), 64)
    prior = np.r_[NEW_FRACTION, np.full(63, (1 - NEW_FRACTION) / 63)]
    likely = np.cumsum(prior * (np.exp(-0.5 * (model.at(ages) - soh) ** 2 / (model.level_sigma**2 + sigma**2)) + 1e-12))
    particles = np.zeros((COLUMNS, COUNT))
    particles[FADE] = 1 - soh
    particles[AGE] = ages[np.searchsorted(likely / likely[-1], noise.uniform())] / model.span
    below = np.clip(model.soh[0] - soh, -FARTHEST_LEVEL * model.level_sigma, FARTHEST_LEVEL * model.level_sigma)
    particles[DETOUR] = np.where(particles[AGE] == 0, model.level_return * below, 0.0)
    stray = noise.uniform() < STRAY_FRACTION
    particles[SPEED] = np.where(stray, max(STRAY_SIGMA, model.speed_sigma), model.speed_sigma) * noise.normal()
    particles[DEPTH] = model.depth_sigma * noise.normal()
    for pace in (ELECTROLYTE_PACE, TRANSFER_PACE):
        particles[pace] = particles[SPEED] + particles[DEPTH] + PACE_SIGMA * noise.normal()
    particles[BLEND] = noise.uniform() if model.laws else 0.0
    return particles


def growths(model: LifeModel, particles: Floats, cycles: Floats | float) -> list[Floats]:
    """What these cycles add to the log of each resistance."""
    laws = model.laws
    rates = (laws.electrolyte_growth, laws.transfer_growth) if laws else (0.0, 0.0)
    return [np.minimum(rate * np.exp(particles[ELECTROLYTE_PACE + n]) * cycles, 5.0) for n, rate in enumerate(rates)]


def fade(model: LifeModel, particles: Floats, cycles: Floats | float) -> Floats:
    """The capacity that each particle loses in these cycles."""
    age = particles[AGE] * model.span
    lost: Floats = np.exp(particles[DEPTH]) * (model.at(age) - model.at(age + np.exp(particles[SPEED]) * cycles))
    if laws := model.laws:
        electrolyte, transfer = growths(model, particles, cycles)
        grown_ohm = laws.electrolyte_ohm * np.exp(particles[ELECTROLYTE]) * np.expm1(electrolyte)
        grown_ohm += laws.transfer_ohm * np.exp(particles[TRANSFER]) * np.expm1(transfer)
        lost += np.clip(particles[BLEND], 0, 1) * (laws.share_per_ohm * grown_ohm - lost)
    return lost


def first_covariance(model: LifeModel, sigma: float) -> Floats:
    """Of the levels. It is the same for every particle."""
    return np.diag(np.square([sigma, *RESISTANCE_SIGMAS, DETOUR_FRACTION * model.noise_sigma]))


def advance(model: LifeModel, particles: Floats, covariance: Floats, cycles: float, noise: Noise) -> None:
    spans = cycles / model.span
    particles[FADE] += np.minimum(fade(model, particles, cycles), 1.0)
    particles[ELECTROLYTE : TRANSFER + 1] += growths(model, particles, cycles)
    particles[AGE] += np.exp(particles[SPEED]) * spans
    step, keep = np.eye(LEVELS), exp(-spans / DETOUR_SPANS)
    step[FADE, DETOUR], step[DETOUR, DETOUR] = keep - 1, keep
    particles[:LEVELS] = step @ particles[:LEVELS]
    covariance[:] = step @ covariance @ step.T + np.diag(np.square([*LEVEL_WALKS, 0.0])) * spans
    covariance[np.ix_([FADE, DETOUR], [FADE, DETOUR])] += (DETOUR_FRACTION * model.noise_sigma) ** 2 * (1 - keep**2)
    # Use changes, so a pace that was ruled out long ago must stay possible.
    change = np.where(noise.uniform() < CHANGES_A_SPAN * spans, CHANGE_SIGMA, 0.0) * noise.normal()
    particles[[DEPTH, ELECTROLYTE_PACE, TRANSFER_PACE]] += change


def correct(particles: Floats, covariance: Floats, levels: Floats, sigmas: Floats, noise: Noise) -> Floats:
    """Weighs by the measured levels, of which any may be NaN, and resamples once the weights are uneven."""
    log_weights = particles[LOG_WEIGHT]
    for n in np.flatnonzero(np.isfinite(levels)):
        variance, surprise = covariance[n, n] + sigmas[n] ** 2, levels[n] - particles[n]
        log_weights -= 3 * np.log1p(surprise**2 / (5 * variance))  # Student's t: one wild reading must not decide
        particles[:LEVELS] += np.outer(covariance[n] / variance, surprise)
        covariance -= np.outer(covariance[n], covariance[n]) / variance
    log_weights -= log_weights.max()
    weights = np.exp(log_weights)
    # Not at every step: the jitter would blur the few strays and the many others into one wide Gaussian.
    if weights.sum() ** 2 < EVEN_FRACTION * COUNT * (weights @ weights):
        particles = resampled(particles, noise)
        for row in particles[SPEED:LOG_WEIGHT]:  # copies are moved apart, and drawn in by as much: the spread stays
            row += (sqrt(1 - JITTER**2) - 1) * (row - row.mean()) + JITTER * row.std() * noise.normal()
    return np.clip(particles, -8.0, np.where(np.arange(COLUMNS) == AGE, FARTHEST_SPANS, 8.0)[:, None])


def resampled(particles: Floats, noise: Noise) -> Floats:
    """As many, all of one weight."""
    totals = np.cumsum(np.exp(particles[LOG_WEIGHT]))
    drawn = particles[:, np.searchsorted(totals / totals[-1], (np.arange(COUNT) + noise.uniform()[0]) / COUNT)]
    drawn[LOG_WEIGHT] = 0.0
    return drawn


def cycles_left(
    model: LifeModel, particles: Floats, covariance: Floats, end_soh: float, sigma: float, noise: Noise
) -> Floats:
    """Until each particle meets the end. `sigma` is the uncertainty of the scale of capacity itself."""
    margin = 1 - particles[FADE] - end_soh + sqrt(sigma**2 + covariance[FADE, FADE]) * noise.normal()
    detour = particles[DETOUR] + DETOUR_FRACTION * model.noise_sigma * noise.normal()
    walk, pace = LEVEL_WALKS[0] * noise.normal(), FUTURE_PACE * noise.normal()
    low, high = np.zeros(COUNT), np.full(COUNT, np.log1p(FARTHEST_SPANS * model.span))
    for _ in range(12):
        cycles = np.expm1(middle := (low + high) / 2)
        root, back = np.sqrt(np.minimum(cycles / model.span, 1.0)), np.expm1(-cycles / (DETOUR_SPANS * model.span))
        over = fade(model, particles, cycles) * np.exp(pace * root) + walk * root + detour * back >= margin
        low, high = np.where(over, low, middle), np.where(over, middle, high)
    return np.where(margin > 0, np.expm1((low + high) / 2), 0.0)
