"""An estimator as it is stored, with what is needed to carry it over to another model of the same pack."""

import numpy as np

from bmsd.estimation.battery import Battery
from bmsd.estimation.cell.circuit import CircuitSolver
from bmsd.estimation.cell.resistance import BIN_SOCS, BIN_TEMPERATURES_C
from bmsd.estimation.estimator import Estimator
from bmsd.estimation.stored import from_data
from bmsd.io.state.migrations import State

MODEL_R0_KEY = "model_r0_v_per_c"


def model_mark(battery: Battery) -> State:
    """To store beside the estimator: the model's R0 in each bin of the R0 tracker."""
    r0_v_per_c = CircuitSolver(battery.model.circuit).r0_v_per_c
    return {MODEL_R0_KEY: [[round(r0_v_per_c(soc, t_c), 6) + 1e-9 for soc in BIN_SOCS] for t_c in BIN_TEMPERATURES_C]}


def carried_over(battery: Battery, state: State, same_clock: bool = False) -> Estimator:
    """The estimator of a stored state. Raises ValueError if that has the wrong form."""
    now = model_mark(battery)[MODEL_R0_KEY]
    before = from_data(now, state.get(MODEL_R0_KEY, now), MODEL_R0_KEY)
    r0_factors = (np.array(before) / now).tolist() if before != now and np.min(before) > 0 else None
    return Estimator.restored(battery, state["estimator"], same_clock, r0_factors)
