import pytest

from bmsd.estimation.battery import Battery
from bmsd.estimation.cell.simulated import SimulatedCell
from bmsd.estimation.estimator import Estimator
from bmsd.estimation.types import Sample
from bmsd.io.config.settings import load_config
from bmsd.report.recording import Recording


@pytest.fixture(scope="session")
def battery(tmp_path_factory) -> Battery:
    path = tmp_path_factory.mktemp("config") / "c.yaml"
    path.write_text("battery: {model: lg_hg2}")
    return load_config(path).battery


@pytest.fixture(scope="session")
def record(battery):
    """Records samples, each with its soc_true if it has a fifth value."""

    def record(rows, estimator=None):
        estimator, recording = estimator or Estimator(battery), Recording(battery, battery.nominal_ah)
        for row in rows:
            recording.observe(estimator, estimator.step(Sample(*row[:4])), row[4] if row[4:] else float("nan"))
        return recording

    return record


@pytest.fixture(scope="session")
def cycles(battery):
    """Two simulated cycles and a half, of a cell that holds the model's 2.726 Ah. It is parked for a day after one."""
    cell, rows, time_s = SimulatedCell(battery.model, 0.97), [], 0.0
    for half_cycle in range(5):
        time_s += 86400 * (half_cycle == 2)
        for c_rate in [0.0] * 5 + [0.5 if half_cycle % 2 else -0.5] * 90 + [0.0] * 5:
            time_s += 60
            voltage_v = cell.step(c_rate, 60)
            rows.append((time_s, 3 * c_rate, voltage_v, 25.0, 1 - (1 - cell.soc) * cell.span))
    return rows
