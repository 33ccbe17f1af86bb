"""Fits the capacity methods that the logs allow."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from bmsd.estimation.model import CellModel
from bmsd.estimation.numeric import Floats
from bmsd.training.capacity.drive import calibrated, drive_errors, fit_drive
from bmsd.training.capacity.sensitivity import sensitivities
from bmsd.training.capacity.structured import fit_structured
from bmsd.training.cell.synthetic import learn_driver
from bmsd.training.inputs.cell_log import CellLog
from bmsd.training.segments.half_cycles import KnownHalfCycle, known_half_cycles, simulated_half_cycles

SIMULATED_DRIVES = 220


@dataclass
class CapacityReport:
    tests: int = 0
    errors: dict[str, Floats] = field(default_factory=dict)
    """The drive method's relative errors, by what they were measured on."""
    sensitivities: Floats | None = None
    notes: list[str] = field(default_factory=list)


def fit_capacity(
    model: CellModel,
    logs: list[CellLog],
    effort: float,
    random: np.random.Generator,
    advance: Callable[[float], object],
    simulated_drives: int = SIMULATED_DRIVES,
) -> tuple[CellModel, CapacityReport]:
    """`advance` is told each fraction of the work as it is done."""
    report, circuit = CapacityReport(), model.circuit
    logs = sorted((log for log in logs if np.isfinite(log.temperature_c).any()), key=lambda log: log.typical_c)
    logs = [log for log in logs if not _worn(log, model)]
    half_cycles = {log: list(known_half_cycles(log, circuit, model.reference.capacity_share)) for log in logs}
    if structured := fit_structured(
        [half_cycle for log in logs for half_cycle in half_cycles[log]], circuit, effort, random
    ):
        model, report.tests = replace(model, structured=structured[0]), structured[1]
    else:
        report.notes.append("No capacity from tests: no log has a long steady discharge with temperature.")
    advance(0.2)

    drives = [log for log in logs if log.dynamic and half_cycles[log]]
    if not (driver := learn_driver(drives)):
        report.notes.append("No capacity from the voltage in drives: no log has a drive with temperature.")
        return model, report
    ambients_c = [log.first_c for log in drives]
    simulated: list[KnownHalfCycle] = []
    for _ in range(count := max(round(simulated_drives * effort), min(simulated_drives, 20))):
        simulated += simulated_half_cycles(model, driver, ambients_c, random)
        advance(0.5 / count)
    held = drives[2::4]
    fitted = [half_cycle for log in logs if log not in held for half_cycle in half_cycles[log]]
    unseen = simulated[: len(simulated) // 6]
    drive = fit_drive(fitted + simulated[len(unseen) :], circuit, effort, random)
    errors = drive_errors(drive, circuit, [half_cycle for log in held for half_cycle in half_cycles[log]])
    aged_errors = drive_errors(drive, circuit, unseen)
    report.errors = {"held-out drives": errors[:, 0], "simulated ages": aged_errors[:, 0]}
    report.sensitivities = sensitivities(model, driver.warming_c)
    advance(0.3)
    return replace(model, drive=calibrated(drive, errors, aged_errors)), report


def _worn(log: CellLog, model: CellModel) -> bool:
    """Whether a test no harder than the reference met the cut-off well before the new cell would have."""
    test = model.reference
    gentle = (log.c_rate > -1.1 * test.c_rate) & (log.temperature_c > test.temperature_c - 8)
    return not log.dynamic and bool(np.any(gentle & (log.cell_v < model.min_v + 0.05) & (log.soc > 0.06)))
