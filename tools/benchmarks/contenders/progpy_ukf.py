"""ProgPy's unscented Kalman filter on the fitted circuit."""

from typing import Any

import numpy as np
from progpy import PrognosticsModel
from progpy.state_estimators import UnscentedKalmanFilter
from progpy.uncertain_data import MultivariateNormalDist

from tools.benchmarks.contenders import Setup, Step
from tools.benchmarks.contenders.cell import Cell

# ProgPy's own puts the sigma points far beyond full, where a cell has no curve, and did no better on train/ drives.
SPREAD = {"alpha": 0.1, "beta": 2, "kappa": 0}


def start(setup: Setup) -> Step:
    cell, walks = Cell(setup.tables, setup.pack_ah), setup.tuning.walk_variances(setup.tables)

    class Circuit(PrognosticsModel):  # type: ignore[misc]
        inputs, outputs, states = ["c_rate"], ["cell_v"], ["soc", *(f"branch_{n}" for n in range(1, len(walks)))]

        def next_state(self, x: Any, u: dict[str, float], dt: float) -> Any:
            state = x.matrix[:, 0] * cell.keeps + np.multiply(cell.gains, u["c_rate"])
            return self.StateContainer(state[:, None])

        def output(self, x: Any) -> Any:
            return self.OutputContainer(np.array([[cell.voltage(x.matrix[:, 0].tolist())[0]]]))

    model, ukf = Circuit(), None
    noise = {"Q": np.diag(walks), "R": np.array([[setup.tuning.voltage_v**2]])}

    def step(time_s: float, current_a: float, voltage_v: float, temperature_c: float) -> float:
        nonlocal ukf
        cell.load(time_s, current_a, temperature_c)
        if ukf is None:
            state, variances = cell.first_state(voltage_v / setup.series), setup.tuning.first_variances(setup.tables)
            first = MultivariateNormalDist(model.states, np.array(state), np.diag(variances))
            ukf = UnscentedKalmanFilter(model, first, t0=0.0, **noise, **SPREAD)
        # The cell knows each sample's length, so the filter's clock only counts them.
        ukf.estimate(ukf.t + 1, {"c_rate": cell.c_rate}, {"cell_v": voltage_v / setup.series})
        return setup.tables.drawn_soc(min(max(float(ukf.filter.x[0]), 0.0), 1.0))

    return step
