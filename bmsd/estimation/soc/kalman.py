"""The SOC filter's states and their Kalman algebra, in plain floats: on so few, numpy costs several times more."""

from math import sqrt

# GAIN is the count's relative error, which is mostly capacity not being what we think.
# A reading's error is not white: SLOW lasts while SOC stays put, FAST for a few minutes; both in sigmas.
# STRETCH is the part that grows with depth, because the cell is not quite the age that a network knows.
STATES = 6
SOC, OFFSET, GAIN, SLOW, FAST, STRETCH = range(STATES)
WIDE_OFFSET_RATE, WIDE_GAIN = 0.09, 0.15

Vector = list[float]
Matrix = list[list[float]]


def unit(state: int, size: float = 1.0) -> Vector:
    return [size if n == state else 0.0 for n in range(STATES)]


def start() -> tuple[Vector, Matrix]:
    variances = (25.0, WIDE_OFFSET_RATE**2, WIDE_GAIN**2, 1.0, 1.0, 1.0)
    return unit(SOC, 0.5), [unit(n, variance) for n, variance in enumerate(variances)]


def couple(state: Vector, covariance: Matrix, per_offset: float, per_gain: float) -> None:
    """Adds these multiples of OFFSET and GAIN to SOC, in place."""
    state[SOC] += per_offset * state[OFFSET] + per_gain * state[GAIN]
    for row in covariance:
        row[SOC] += per_offset * row[OFFSET] + per_gain * row[GAIN]
    top = covariance[SOC] = [row[SOC] for row in covariance]
    top[SOC] += per_offset * top[OFFSET] + per_gain * top[GAIN]


def fade(state: Vector, covariance: Matrix, drift: float, slow: float, fast: float) -> tuple[Vector, Matrix]:
    """Every state but SOC keeps this fraction of itself, and regains its prior's variance as it does."""
    faded = []
    for n, k in enumerate((1.0, drift, drift, slow, fast, drift)):
        a, b, c, d, e, f = covariance[n]
        both = k * drift
        faded.append([a * k, b * both, c * both, d * (k * slow), e * (k * fast), f * both])
    drifted = 1.0 - drift * drift
    faded[OFFSET][OFFSET] += WIDE_OFFSET_RATE * WIDE_OFFSET_RATE * drifted
    faded[GAIN][GAIN] += WIDE_GAIN * WIDE_GAIN * drifted
    faded[SLOW][SLOW] += 1.0 - slow * slow
    faded[FAST][FAST] += 1.0 - fast * fast
    faded[STRETCH][STRETCH] += drifted
    a, b, c, d, e, f = state
    return [a, b * drift, c * drift, d * slow, e * fast, f * drift], faded


def update(
    state: Vector, covariance: Matrix, row: Vector, value: float, noise: float, most_sigmas: float
) -> tuple[Vector, Matrix]:
    """Takes `value` as a reading of `row` times the state. One further off than `most_sigmas` counts for less."""
    u, v, w, x, y, z = row
    a, b, c, d, e, f = state
    innovation = value - (a * u + b * v + c * w + d * x + e * y + f * z)
    a, b, c, d, e, f = [a * u + b * v + c * w + d * x + e * y + f * z for a, b, c, d, e, f in covariance]
    variance = a * u + b * v + c * w + d * x + e * y + f * z + noise
    scale = 1.0 / sqrt(max(variance, (innovation / most_sigmas) ** 2))
    # Each factor takes the root, so that the covariance stays exactly symmetric.
    u, v, w, x, y, z = spread = a * scale, b * scale, c * scale, d * scale, e * scale, f * scale
    a, b, c, d, e, f = state
    k = innovation * scale
    state, updated = [a + u * k, b + v * k, c + w * k, d + x * k, e + y * k, f + z * k], []
    for n, k in enumerate(spread):
        a, b, c, d, e, f = covariance[n]
        updated.append([a - u * k, b - v * k, c - w * k, d - x * k, e - y * k, f - z * k])
    return state, updated
