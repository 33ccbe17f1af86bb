"""filterpy's extended Kalman filter on the fitted circuit."""

import numpy as np
from filterpy.kalman import ExtendedKalmanFilter

from tools.benchmarks.contenders import Setup, Step
from tools.benchmarks.contenders.cell import Cell


def start(setup: Setup) -> Step:
    cell, walks, started = Cell(setup.tables, setup.pack_ah), setup.tuning.walk_variances(setup.tables), False
    ekf = ExtendedKalmanFilter(len(walks), 1, 1)
    ekf.Q, ekf.R = np.diag(walks), np.array([[setup.tuning.voltage_v**2]])

    def step(time_s: float, current_a: float, voltage_v: float, temperature_c: float) -> float:
        nonlocal started
        cell.load(time_s, current_a, temperature_c)
        if not started:
            state, variances = cell.first_state(voltage_v / setup.series), setup.tuning.first_variances(setup.tables)
            ekf.x, ekf.P, started = np.array(state), np.diag(variances), True
        ekf.F, ekf.B = np.diag(cell.keeps), np.array(cell.gains)
        ekf.predict(cell.c_rate)
        cell_v, slopes = cell.voltage(ekf.x.tolist())
        ekf.update(voltage_v / setup.series, lambda _: np.array([slopes]), lambda _: cell_v)
        return setup.tables.drawn_soc(min(max(float(ekf.x[0]), 0.0), 1.0))

    return step
