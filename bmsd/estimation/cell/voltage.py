"""The voltage that a state of the filter predicts: the model's circuit, with what has been learned on top."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import exp, hypot
from operator import mul
from struct import Struct

import numpy as np

from bmsd.estimation.cell import states as s
from bmsd.estimation.cell.circuit import CircuitSolver, locate
from bmsd.estimation.cell.curve import Curve, along, along_all, charge_row
from bmsd.estimation.cell.load import Load
from bmsd.estimation.constants import ROOM_C
from bmsd.estimation.model import CellModel
from bmsd.estimation.numeric import Floats, as_floats, clamp

# Tuned in the proving ground, like those in prior.py.
ACTIVATION_K = 2900.0  # Arrhenius' constant for the learned terms
COLD_UNIT_C = 25.0
EMPTY_SOC = 0.15  # resistance rises towards empty over about this much
# The error that is left once all is learned: in volts, as a fraction of the overpotential, and as SOC.
SIGMA_V = 0.0039
LFP_SIGMA_V = 0.0061
SIGMA_FRACTION = 0.012
SIGMA_AT_EMPTY = 4.7  # times more
SPREAD_GAIN = 0.27  # how much a current that varies within a block adds to the overpotential
SIGMA_SOC = 0.0016
SIGMA_SOC_PER_C = 0.0016
NO_TEMPERATURE_GAIN = 1.4
# A cell with over twice the model's R0 is outside what the polarisation was tuned for, so its voltage under load is
# trusted less: by this fraction of the overpotential for each further multiple.
FAMILIAR_R0_RATIO, SIGMA_FRACTION_PER_R0_RATIO = 2.0, 0.1
# How that error divides by how long it lasts.
SLOW_SIGMAS = 0.25
FAST_SIGMAS = 0.4
WHITE_SIGMAS = 1.4

LIKELY_TEMPERATURES_C = (-30.0, 60.0)
POLARISATION_RATIOS = (0.1, 10.0)
_SLOPE_SOC = 0.01
_ACTING = s.WEAR.start  # the states before this act on the voltage directly
_write_acting = Struct(f"{_ACTING}d").pack_into  # into an array, and faster than numpy reads a list


@dataclass(slots=True)
class Prediction:
    """The voltage near one SOC: a curve of the charge at the particles' surface, plus what is linear in the state."""

    curve: Curve
    socs: list[float]
    curve_v: Sequence[float]
    """The model's own part, at each of `socs`."""
    added_v: float
    surface: float
    surface_row: Floats
    """How the surface's charge, less the curve's at this SOC, moves with each state."""
    row_v: Floats
    """How the voltage moves with each state, while the surface stays at this SOC."""
    sigma_v: float
    passing_v: float
    """The part of `added_v` that is put down to the model's passing errors."""

    def at(self, surface: float) -> float:
        return along(self.socs, self.curve_v, self.curve.soc(surface)) + self.added_v

    def over(self, surfaces: Floats) -> Floats:
        return along_all(np.array(self.socs), np.asarray(self.curve_v), self.curve.socs(surfaces)) + self.added_v

    def soc_at(self, cell_v: float) -> float:
        return float(np.interp(cell_v - self.added_v + self.passing_v, self.curve_v, self.socs))


class VoltageModel:
    def __init__(self, model: CellModel) -> None:
        self._solver = CircuitSolver(model.circuit)
        self._sigma_fraction = SIGMA_FRACTION
        self._sigma_v = LFP_SIGMA_V if model.chemistry == "lfp" else SIGMA_V
        socs, ocv_v = model.circuit.ocv_soc, model.circuit.ocv_v
        rises_v = np.interp(socs + _SLOPE_SOC, socs, ocv_v) - np.interp(socs - _SLOPE_SOC, socs, ocv_v)
        self._ocv_v: list[float] = ocv_v.tolist()
        self._slopes_v: list[float] = (rises_v / (2.0 * _SLOPE_SOC)).tolist()

    def allow_for(self, r0_ratio: float) -> None:
        """The measured R0 over the model's, or NaN."""
        excess = r0_ratio - FAMILIAR_R0_RATIO if r0_ratio > FAMILIAR_R0_RATIO else 0.0
        self._sigma_fraction = SIGMA_FRACTION + SIGMA_FRACTION_PER_R0_RATIO * clamp(excess, 0.0, FAMILIAR_R0_RATIO)

    def predict(self, state: Floats, load: Load, soc: float | None = None, moved: float = 1.0) -> Prediction:
        """Linearised at `soc`, or else where the state puts the surface. `moved` is as for `true_terms`."""
        solver, curve = self._solver, Curve(state)
        x: list[float] = state[:_ACTING].tolist()
        felt = load.temperature_c == load.temperature_c
        temperature_c = clamp(load.temperature_c, *LIKELY_TEMPERATURES_C) if felt else ROOM_C
        arrhenius = exp(ACTIVATION_K * (1.0 / (temperature_c + 273.15) - 1.0 / (ROOM_C + 273.15)))
        colder = (ROOM_C - temperature_c) / COLD_UNIT_C
        cold = arrhenius * colder

        hysteresis, now, transfer, first, second, third, fourth = true_terms(x, load, moved)
        steady = arrhenius * second
        leads = (steady, arrhenius * third, cold * third, arrhenius * fourth)
        surface = x[s.CHARGE] + sum(map(mul, leads, x[s.DIFFUSION]))
        soc = curve.soc(surface) if soc is None else soc
        surface_row = charge_row(soc, -1.0)
        surface_row[s.CHARGE], surface_row[s.DIFFUSION] = 1.0, leads

        # The model's part.
        warm, warmer = locate(s.TEMPERATURES_C, temperature_c)
        warm += s.POLARISATION.start
        ratio = clamp(1.0 + x[warm] + warmer * (x[warm + 1] - x[warm]), *POLARISATION_RATIOS)
        knot, fraction = locate(solver.ocv_socs, soc)
        per_term_v = solver.terms_v(temperature_c)[:, knot + (fraction > 0.5)].tolist()
        hysteresis_v, now_v, transfer_v, first_v, second_v, third_v, fourth_v = per_term_v
        loads = hysteresis, ratio * now, ratio * transfer, ratio * first, ratio * second, ratio * third, ratio * fourth
        curve_v = solver.curve_v(loads, temperature_c)
        model_v = now_v * now + transfer_v * transfer + first_v * first
        model_v += second_v * second + third_v * third + fourth_v * fourth

        # The learned part, which is linear in the state.
        empty = exp(-soc / EMPTY_SOC) if soc > 0.0 else 1.0
        charging, tilt = steady if steady > 0.0 else 0.0, clamp(soc, 0.0, 1.0) - 0.5
        level, higher = locate(s.LEVEL_SOCS, soc)
        row = [0.0] * _ACTING
        row[s.VOLTAGE_GAIN], row[s.HYSTERESIS] = self._ocv_v[knot], hysteresis
        row[s.RESISTANCES] = arrhenius * now, arrhenius * transfer, arrhenius * first, steady, leads[1], leads[3]
        middling, slow = (first + second) / 2.0, (third + fourth) / 2.0
        row[s.COLD] = cold * transfer, cold * middling, cold * slow, colder, colder * (0.5 - tilt)
        row[s.SHAPE] = arrhenius * now * empty, steady * empty, charging, charging * tilt, (steady - charging) * tilt
        row[s.LEVELS.start + level], row[s.LEVELS.start + level + 1] = 1.0 - higher, higher
        row_v = np.zeros(s.STATES)
        _write_acting(row_v.data, 0, *row)
        added_v = float(row_v.dot(state))

        # From here on, the volts for each unit of a term are the pack's own.
        extras = x[s.RESISTANCES]
        now_v, transfer_v = ratio * now_v + arrhenius * extras[0], ratio * transfer_v + arrhenius * extras[1]
        first_v, second_v = ratio * first_v + arrhenius * extras[2], ratio * second_v + arrhenius * extras[3]
        third_v, fourth_v = ratio * third_v + arrhenius * extras[4], ratio * fourth_v + arrhenius * extras[5]

        # These states have acted already, so only their slopes are wanted.
        row[warm], row[warm + 1] = (1.0 - warmer) * model_v, warmer * model_v
        row[s.OFFSET] = -sum(map(mul, (0.0, now_v, transfer_v, first_v, second_v, third_v, fourth_v), load.per_offset))
        unseen = load.unseen
        unseen_v = (unseen[1] * first_v, unseen[2] * second_v, unseen[3] * third_v, unseen[4] * fourth_v)
        row[s.UNSEEN] = unseen[0] * (hysteresis_v + x[s.HYSTERESIS]), *unseen_v
        row[s.WENT_BACK] = moved * load.mean_rate * sum(unseen_v)

        slope_v = self._slopes_v[knot] + fraction * (self._slopes_v[knot + 1] - self._slopes_v[knot])
        fast_v_per_c = abs(now_v + transfer_v + first_v)
        overpotential_v = abs(now_v * now) + abs(transfer_v * transfer) + abs(first_v * first)
        overpotential_v += abs(second_v * second) + abs(third_v * third) + abs(fourth_v * fourth)
        overpotential_v += SPREAD_GAIN * fast_v_per_c * load.spread_rate
        error_fraction = self._sigma_fraction * (1.0 if felt else NO_TEMPERATURE_GAIN)
        sigma_v = hypot(
            self._sigma_v,
            error_fraction * (1.0 + SIGMA_AT_EMPTY * empty) * overpotential_v,
            (SIGMA_SOC + SIGMA_SOC_PER_C * abs(steady)) * slope_v,
            fast_v_per_c * load.sampling_rate,
        )
        row[s.SLOW], row[s.FAST] = SLOW_SIGMAS * sigma_v, FAST_SIGMAS * sigma_v
        _write_acting(row_v.data, 0, *row)
        passing_v = row[s.SLOW] * x[s.SLOW] + row[s.FAST] * x[s.FAST]
        socs, added_v = solver.ocv_socs, added_v + passing_v
        return Prediction(curve, socs, as_floats(curve_v), added_v, surface, surface_row, row_v, sigma_v, passing_v)


def true_terms(state: list[float], load: Load, moved: float) -> tuple[float, ...]:
    """The circuit's inputs, less the sensor's offset, and with what is left of the time before the last gap.

    `moved` is the probability that the pack was used in that gap. If it stood, no load was flowing by its end.
    """
    offset, before = state[s.OFFSET], state[s.WENT_BACK] * moved * load.mean_rate
    hysteresis, first, second, third, fourth = state[s.UNSEEN]
    terms, parts, unseen = load.terms, load.per_offset, load.unseen
    return (
        terms[0] + unseen[0] * hysteresis,
        terms[1] - offset * parts[1],
        terms[2] - offset * parts[2],
        terms[3] - offset * parts[3] + unseen[1] * (first + before),
        terms[4] - offset * parts[4] + unseen[2] * (second + before),
        terms[5] - offset * parts[5] + unseen[3] * (third + before),
        terms[6] - offset * parts[6] + unseen[4] * (fourth + before),
    )
