"""What a model must pass before a daemon takes it."""

from math import isfinite

import numpy as np

from bmsd.errors import InputError
from bmsd.estimation.battery import Battery
from bmsd.estimation.estimator import Estimator
from bmsd.estimation.types import Estimate, Status
from bmsd.io.config.settings import Config
from bmsd.io.state.format import identity
from bmsd.runtime.simulation import simulated_drive

TRIAL_S, TRIAL_PERIOD_S = 600.0, 1.0
WORST_SOC_POINTS = 20.0
WORST_OCV_V = 0.2
COMPARED_SOCS = np.linspace(0.2, 0.9, 15)


def try_model(config: Config) -> None:
    """Drives a pack simulated on the model's own circuit. That shows a model at odds with itself, not its accuracy."""
    battery = config.battery
    estimator, estimate, true_pct = Estimator(battery), Estimate(), 0.0
    try:
        for sample, soc_pct in simulated_drive(battery, TRIAL_S, TRIAL_PERIOD_S):
            estimate, true_pct = estimator.step(sample), soc_pct
    except (ArithmeticError, ValueError) as error:
        raise _failed(config, f"its arithmetic fails ({error})") from None
    if estimate.status is not Status.OK or not isfinite(estimate.soc_sigma_pct + estimate.capacity_ah):
        raise _failed(config, f"it ends with status {estimate.status}")
    if not abs(estimate.soc_pct - true_pct) <= WORST_SOC_POINTS:
        raise _failed(config, f"it gives {estimate.soc_pct:.0f} % SOC for {true_pct:.0f} %")


def check_same_pack(new: Config, old: Battery) -> None:
    """Raises InputError unless what was learned under the old model holds under the new one."""
    remedy = "Correct the model or the config. If the pack is indeed another, restart bmsd instead."
    was, now = identity(old), identity(new.battery)
    if changes := [f"{key} is {now[key]}, not {was[key]}" for key in was if now[key] != was[key]]:
        raise InputError(f"{new.path}: battery: is not the pack whose state is kept: {'; '.join(changes)}. {remedy}")
    circuits = (new.battery.model.circuit, old.model.circuit)
    new_v, old_v = (np.interp(COMPARED_SOCS, circuit.ocv_soc, circuit.ocv_v) for circuit in circuits)
    if (apart_v := float(np.mean(np.abs(new_v - old_v)))) > WORST_OCV_V:
        raise InputError(
            f"{new.path}: battery.model: the OCV of {new.battery.model.name} is {apart_v:.2f} V a cell from that of "
            f"{old.model.name}, as after training with a wrong --series. {remedy}"
        )


def _failed(config: Config, cause: str) -> InputError:
    return InputError(
        f"{config.path}: battery.model: {config.battery.model.name} fails a simulated drive: {cause}. "
        "Copy the model folder again, or train it again."
    )
