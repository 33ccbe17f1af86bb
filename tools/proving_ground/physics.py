"""PyBaMM's single particle model with electrolyte (SPMe), advanced one row at a time.

Chargers and inverters decide each row from the one before, and restarting PyBaMM's solver for every row is too slow.
So its discretised equations are stepped by a Rosenbrock formula in CasADi, the library PyBaMM itself evaluates with.
"""

import os
from functools import cache

import numpy as np
from numpy.typing import NDArray

from tools.proving_ground.packs import Wear

# Both are read on import.
os.environ["PYBAMM_DISABLE_TELEMETRY"] = "true"
os.environ.setdefault("OMP_NUM_THREADS", "1")

import casadi  # type: ignore[import-not-found, import-untyped, unused-ignore]
import pybamm

Floats = NDArray[np.float64]

MESH = {"x_n": 4, "x_s": 3, "x_p": 4, "r_n": 12, "r_p": 12}
ROSENBROCK_GAMMA = 1 - 0.5**0.5  # second order and L-stable, so a long step at rest does not ring
START_FILL = 0.3  # of the range open to the negative electrode: clear of both voltage limits in every set
ZERO_CELSIUS_K = 273.15

CURRENT, TEMPERATURE = "Current function [A]", "Ambient temperature [K]"
ACTIVE = [f"{side} electrode active material volume fraction" for side in ("Negative", "Positive")]
INITIAL = [f"Initial concentration in {side} electrode [mol.m-3]" for side in ("negative", "positive")]
MAXIMUM = [f"Maximum concentration in {side} electrode [mol.m-3]" for side in ("negative", "positive")]
THICKNESS = [f"{side} electrode thickness [m]" for side in ("Negative", "Positive")]
INPUTS = [CURRENT, TEMPERATURE, *ACTIVE, *INITIAL]


class Physics:
    """The equations of one parameter set. Wear is an input, so new and worn cells share them."""

    def __init__(self, parameter_set: str) -> None:
        values = pybamm.ParameterValues(parameter_set)
        self.nominal_ah = float(values["Nominal cell capacity [A.h]"])
        self._active, self._initial, self._maximum, self._thickness_m = (
            np.array([values[key] for key in keys], dtype=float) for keys in (ACTIVE, INITIAL, MAXIMUM, THICKNESS)
        )
        values.update(dict.fromkeys(INPUTS, "[input]"))
        model = pybamm.lithium_ion.SPMe({"voltage as a state": "false"})
        simulation = pybamm.Simulation(model, parameter_values=values, var_pts=MESH)
        simulation.build()
        exported = simulation.built_model.export_casadi_objects(["Voltage [V]"], input_parameter_order=INPUTS)
        symbols = [exported["t"], exported["x"], exported["inputs"]]
        slope = casadi.Function("slope", symbols, [exported["rhs"]]).expand()
        # Kept as a call, because the splines in some sets' open-circuit curves cannot be expanded.
        voltage = casadi.Function("voltage", symbols, [exported["variables"]["Voltage [V]"]], {"never_inline": True})
        self._start = casadi.Function("start", [exported["inputs"]], [exported["x0"]])

        size = exported["x"].numel()
        state, inputs, step_s = casadi.SX.sym("state", size), casadi.SX.sym("inputs", len(INPUTS)), casadi.SX.sym("h")
        at_start = slope(0, state, inputs)
        matrix = casadi.SX.eye(size) - ROSENBROCK_GAMMA * step_s * casadi.jacobian(at_start, state)
        first = casadi.solve(matrix, at_start)
        second = casadi.solve(matrix, slope(0, state + step_s * first, inputs) - 2 * first)
        end = state + step_s * (1.5 * first + 0.5 * second)
        step = casadi.Function(
            "step",
            [casadi.vertcat(step_s, inputs, state)],
            [casadi.densify(casadi.vertcat(voltage(0, end, inputs), end))],
            {"cse": True},
        )
        # Fixed buffers: converting the arguments of an ordinary call costs more than the step.
        self._given, self._result = np.zeros(1 + len(INPUTS) + size), np.zeros(1 + size)
        self._buffer, self._evaluate = step.buffer()
        self._buffer.set_arg(0, self._given.data)
        self._buffer.set_res(0, self._result.data)

    def make_cell(self, wear: Wear) -> tuple[Floats, Floats]:
        """Return the constants of a cell with this wear, and a state of it at rest, partly charged."""
        active = self._active * [1 - wear.lost_negative, 1 - wear.lost_positive]
        lithium = (1 - wear.lost_lithium) * np.sum(self._initial * self._active * self._thickness_m)
        negative_sites, positive_sites = self._maximum * active * self._thickness_m
        least, most = max(0.0, lithium - positive_sites), min(negative_sites, lithium)
        in_negative = least + START_FILL * (most - least)
        initial = np.array([in_negative, lithium - in_negative]) / (active * self._thickness_m)
        constants = np.concatenate([active, initial])
        return constants, np.array(self._start([0.0, ZERO_CELSIUS_K, *constants])).ravel()

    def step(
        self, constants: Floats, state: Floats, current_a: float, temperature_c: float, step_s: float
    ) -> tuple[float, Floats]:
        """Return the voltage and state after a step at a constant current, positive when charging."""
        self._given[:3] = step_s, -current_a, temperature_c + ZERO_CELSIUS_K
        self._given[3 : -len(state)] = constants
        self._given[-len(state) :] = state
        self._evaluate()
        return float(self._result[0]), self._result[1:].copy()


@cache
def physics_of(parameter_set: str) -> Physics:
    return Physics(parameter_set)
