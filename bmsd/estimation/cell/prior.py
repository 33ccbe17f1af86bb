"""What is believed of a pack's cell before it has been seen, and how that may change as it wears.

The figures for a generic model were tuned in the proving ground, with each cell type left out of the library.
"""

from typing import NamedTuple

import numpy as np

from bmsd.estimation.cell import states as s
from bmsd.estimation.cell.parameters import Circuit
from bmsd.estimation.model import CellModel
from bmsd.estimation.numeric import Floats


class Spread(NamedTuple):
    """How far a pack may be from its model, as sigmas."""

    material: float
    """Active material that is lost, or that the nameplate misstates. It shortens the whole curve evenly."""
    lithium: float
    """Lost lithium, which takes its charge from one part of the curve."""
    fade: float
    """Ordinary wear, which is some of both, with a grown resistance."""
    shape: float
    """Of the charge in a band of the curve, relative to it."""
    polarisation: float
    """Scales every sigma of the polarisation."""
    voltage_gain: float


class Start(NamedTuple):
    odds: float
    state: Floats
    covariance: Floats


GENERIC = Spread(material=0.06, lithium=0.045, fade=0.044, shape=0.27, polarisation=1.0, voltage_gain=0.003)
# The usual pack is a used one.
WORN_LITHIUM = 0.025
WORN_FADE = 0.048
# SOC networks know the cell as it was trained, and the first drive is best read that way. They can also afford to
# allow for a faulty current sensor.
AS_TRAINED = Spread(material=0.013, lithium=0.002, fade=0.002, shape=0.004, polarisation=0.3, voltage_gain=0.001)
TRAINED_WORN = Spread(material=0.06, lithium=0.03, fade=0.12, shape=0.05, polarisation=0.7, voltage_gain=0.002)
TRAINED_WORN_ODDS, TRAINED_WORN_FADE = 0.015, 0.13
OFFSET_SIGMA_RATE = 0.002  # a sound shunt or Hall sensor
DRAIN_SIGMA = 0.005  # a day. Some cars lose a point a day to their electronics
FAULTY_OFFSET_RATE, TRAINED_FAULTY_ODDS = 0.09, 1.0

# The curve. On the plateau of LFP much charge hides behind a millivolt, so it has figures of its own.
LIBRARY_GAIN = 0.4
LFP_LIBRARY_GAIN = 0.3
LFP_SHAPE = 1.1  # times the spread's
SHAPE_SOC = 0.064  # the width of a feature
LEVEL_SIGMA_V = 0.0052
LFP_LEVEL_SIGMA_V = 0.0025
LEVEL_SOC = 0.13
# The range of SOC that lost lithium shortens, and its part in ordinary wear. With LFP it is above graphite's step.
LITHIUM_SOCS = (0.03, 0.49)
LFP_LITHIUM_SOCS = (0.62, 0.95)
LITHIUM_FRACTION = 0.6
LFP_LITHIUM_FRACTION = 0.56

# Polarisation, in the order and units of states.py.
HYSTERESIS_SIGMA_V = 0.0035
POLARISATION_SIGMA = 0.22
POLARISATION_BY_TEMPERATURE = 0.094
RESISTANCE_SIGMAS = (0.009, 0.0019, 0.009, 0.024, 0.016, 0.032)
COLD_SIGMAS = (0.015, 0.0025, 0.0077, 0.012, 0.015)
SHAPE_SIGMAS = (0.082, 0.015, 0.011, 0.024, 0.028)
DIFFUSION_SIGMAS = (0.013, 0.04, 0.015, 0.022)
DIFFUSION_MEAN = 0.027
LFP_DIFFUSION = 0.72  # times that
COLD_DROP_V = 0.0073
END_SIGMA = 0.0041

# Wear. The trend's mean is a fifth lost in 1000 cycles, which is not tuned: cells in laboratories fade faster.
TREND_MEAN = 0.0002
TREND_SIGMA = 0.00039
# What grows for each capacity lost, which is most of what shallow cycles show of wear.
SERIES_PER_FADE = 0.13
SLOW_PER_FADE = 0.093
DIFFUSION_PER_FADE = 0.056
DEEP_PER_FADE = 0.13
LFP_GROWTH = 0.6  # times those
# Random walks, as sigmas after one cycle.
FADE_WALK = 0.0036
LITHIUM_WALK = 0.0017
MATERIAL_WALK = 0.0011
SHAPE_WALK = 0.0015
POLARISATION_WALK = 0.0033
RESISTANCE_WALK = 0.014  # of the sigmas above
DIFFUSION_WALK = 0.019
TREND_WALK = 0.000026
DRAIN_WALK = 0.0003
OFFSET_WALK_RATE = 0.0001


def new_state(model: CellModel, span: float) -> Floats:
    """Of a new pack that holds this charge between the model's SOC of 0 and 1."""
    state = TREND_MEAN * s.unit(s.TREND)
    state[s.CURVE] = span * (s.CURVE_KNOTS - 1)
    if model.nominal_ah is None:  # a trained circuit has these already
        state[s.DIFFUSION.start + 1] = DIFFUSION_MEAN * (LFP_DIFFUSION if model.chemistry == "lfp" else 1.0)
        state[s.COLD.stop - 1] = -COLD_DROP_V
    return state


class Prior:
    def __init__(self, model: CellModel, span: float) -> None:
        self._model, self._span, self._lfp = model, span, model.chemistry == "lfp"
        self._material, self._lithium = s.unit(s.LOST_MATERIAL), s.unit(s.LOST_LITHIUM)
        self._material[s.CURVE] = 1 - s.CURVE_KNOTS
        self._lithium[s.CURVE] = np.interp(s.CURVE_KNOTS, LFP_LITHIUM_SOCS if self._lfp else LITHIUM_SOCS, (1.0, 0.0))
        fraction = LFP_LITHIUM_FRACTION if self._lfp else LITHIUM_FRACTION
        self.fade = fraction * self._lithium + (1 - fraction) * self._material
        """How the state moves for each nameplate capacity that ordinary wear takes."""
        growth = LFP_GROWTH if self._lfp else 1.0
        self.fade[s.RESISTANCES] = growth * np.array([SERIES_PER_FADE, 0.0, 0.0, 0.0, SLOW_PER_FADE, 0.0])
        self.fade[s.DIFFUSION] = growth * np.array([0.0, DIFFUSION_PER_FADE, 0.0, DEEP_PER_FADE])

    def starts(self) -> list[Start]:
        new = new_state(self._model, self._span)
        if self._model.networks:
            usual = self._covariance(AS_TRAINED)
            faulty = usual + np.diag(FAULTY_OFFSET_RATE**2 * s.unit(s.OFFSET))
            worn = Start(TRAINED_WORN_ODDS, new + TRAINED_WORN_FADE * self.fade, self.breadth())
            return [Start(1.0, new, usual), Start(TRAINED_FAULTY_ODDS, new, faulty), worn]
        if self._model.nominal_ah is not None:
            return [Start(1.0, new, self.breadth())]
        used = new + WORN_LITHIUM * self._lithium + WORN_FADE * self.fade
        return [Start(1.0, used, self.breadth())]

    def breadth(self) -> Floats:
        """The covariance of any pack that this model may meet."""
        return self._covariance(GENERIC if self._model.nominal_ah is None else TRAINED_WORN)

    def walk(self) -> Floats:
        """The covariance that one cycle adds."""
        walk = self._curve(MATERIAL_WALK, LITHIUM_WALK, FADE_WALK, SHAPE_WALK)
        walk[s.POLARISATION, s.POLARISATION] += POLARISATION_WALK**2 * (1 + np.eye(len(s.TEMPERATURES_C)) / 4)
        walk[s.RESISTANCES, s.RESISTANCES] += np.diag((RESISTANCE_WALK * np.array(RESISTANCE_SIGMAS)) ** 2)
        walk[s.DIFFUSION, s.DIFFUSION] += np.diag((DIFFUSION_WALK * np.array(DIFFUSION_SIGMAS)) ** 2)
        walk[s.TREND, s.TREND] += TREND_WALK**2
        walk[s.DRAIN, s.DRAIN] += DRAIN_WALK**2
        walk[s.OFFSET, s.OFFSET] += OFFSET_WALK_RATE**2
        return walk

    def _covariance(self, spread: Spread) -> Floats:
        material = spread.material * (self._material + s.unit(s.NAMEPLATE))
        covariance: Floats = self._curve(0.0, spread.lithium, spread.fade, spread.shape) + np.outer(material, material)
        covariance += spread.polarisation**2 * self._polarisation()
        covariance[s.CURVE, s.CURVE] += self._span**2 * _library_covariance(self._model.circuit, self._lfp)
        sigmas = {s.OFFSET: OFFSET_SIGMA_RATE, s.SLOW: 1.0, s.FAST: 1.0, s.VOLTAGE_GAIN: spread.voltage_gain}
        sigmas |= {s.END: END_SIGMA * spread.polarisation, s.TREND: TREND_SIGMA, s.DRAIN: DRAIN_SIGMA}
        for state, sigma in sigmas.items():
            covariance[state, state] += sigma**2
        return (covariance + covariance.T) / 2

    def _curve(self, material: float, lithium: float, fade: float, shape: float) -> Floats:
        modes: Floats = np.array([material * self._material, lithium * self._lithium, fade * self.fade])
        covariance: Floats = modes.T @ modes
        widths, middles = np.diff(s.CURVE_KNOTS), (s.CURVE_KNOTS[1:] + s.CURVE_KNOTS[:-1]) / 2
        bands: Floats = np.exp(-np.abs(middles[:, None] - middles) / SHAPE_SOC) * np.outer(widths, widths)
        # A change of shape moves charge from band to band. It leaves their sum as it is.
        inside: Floats = np.where((middles > 0) & (middles < 1), 1.0, 0.0)
        with_sum = bands @ inside
        bands -= np.outer(with_sum, with_sum) / float(inside @ with_sum)
        to_knots = (middles < s.CURVE_KNOTS[:, None]).astype(float) - (middles < 1)
        covariance[s.CURVE, s.CURVE] += (shape * (LFP_SHAPE if self._lfp else 1)) ** 2 * to_knots @ bands @ to_knots.T
        return (covariance + covariance.T) / 2

    def _polarisation(self) -> Floats:
        sigmas = np.zeros(s.STATES)
        sigmas[s.HYSTERESIS], sigmas[s.POLARISATION] = HYSTERESIS_SIGMA_V, POLARISATION_BY_TEMPERATURE
        sigmas[s.RESISTANCES], sigmas[s.COLD], sigmas[s.SHAPE] = RESISTANCE_SIGMAS, COLD_SIGMAS, SHAPE_SIGMAS
        sigmas[s.DIFFUSION] = DIFFUSION_SIGMAS
        covariance: Floats = np.diag(sigmas**2)
        covariance[s.POLARISATION, s.POLARISATION] += POLARISATION_SIGMA**2
        alike = np.exp(-np.abs(np.subtract.outer(s.LEVEL_SOCS, s.LEVEL_SOCS)) / LEVEL_SOC)
        covariance[s.LEVELS, s.LEVELS] = (LFP_LEVEL_SIGMA_V if self._lfp else LEVEL_SIGMA_V) ** 2 * alike
        return covariance


def _library_covariance(circuit: Circuit, lfp: bool) -> Floats:
    """Of the SOC at which the library's cells show the voltages of the curve's knots."""
    if not circuit.library:
        return np.zeros((len(s.CURVE_SOCS),) * 2)
    knots_v, apart = np.interp(s.CURVE_KNOTS, circuit.ocv_soc, circuit.ocv_v), []
    for ocv_v in circuit.library.ocv_v:
        # On a plateau a few millivolts would pass for much charge. They are left to the sensor's gain.
        higher_v = np.interp(s.LEVEL_SOCS, circuit.ocv_soc, ocv_v - circuit.ocv_v).mean() if lfp else 0.0
        apart.append(np.interp(knots_v + higher_v, ocv_v, circuit.ocv_soc) - s.CURVE_KNOTS)
    differences = (LFP_LIBRARY_GAIN if lfp else LIBRARY_GAIN) * np.array(apart) * (s.CURVE_KNOTS < 1)
    covariance: Floats = (circuit.library.weights * differences.T) @ differences
    return covariance
