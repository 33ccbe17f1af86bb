"""Hands runs to a contender in a process of its own, and scores what comes back."""

import json
import os
import pickle
import subprocess
import sys
import tempfile
from array import array
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bmsd.estimation.cell.parameters import RC_TAUS_S
from bmsd.estimation.inputs.blocks import EXCHANGE_RATE
from bmsd.estimation.model import CellModel
from bmsd.estimation.numeric import Floats
from tools.benchmarks.contenders import Setup, Tuning
from tools.benchmarks.contenders.cell import Tables
from tools.benchmarks.soc import Run


class Result(NamedTuple):
    rmse_pct: Floats
    """Indexed [drive, scenario]."""
    sample_s: float
    start_up_s: float
    peak_mib: float


def tables(model: CellModel) -> Tables:
    circuit = model.circuit
    return Tables(
        circuit.ocv_soc.tolist(),
        circuit.ocv_v.tolist(),
        circuit.soc.tolist(),
        circuit.temperature_c.tolist(),
        circuit.terms_v.transpose(0, 2, 1).tolist(),
        list(RC_TAUS_S),
        EXCHANGE_RATE,
        circuit.hysteresis_soc,
        model.reference.capacity_share,
    )


def contest(contender: str, model: CellModel, drives: list[list[Run]], tuning: Tuning) -> Result:
    with tempfile.TemporaryDirectory() as folder:
        runs = {Path(folder, f"{n:04}.run"): run for n, run in enumerate(run for runs in drives for run in runs)}
        for path, run in runs.items():
            setup = Setup(model.name, tables(model), run.series, run.reference_ah, tuning)
            path.write_bytes(pickle.dumps((setup, [array("d", column) for column in run.log.T[:4]])))
        done = subprocess.run(
            [sys.executable, "-m", "tools.benchmarks.contenders", contender, folder],
            capture_output=True,
            cwd=Path(__file__).parents[3],
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        )
        if done.returncode:
            sys.exit(done.stderr.decode())
        errors = [np.fromfile(path.with_suffix(".soc")) - run.log[:, 4] for path, run in runs.items()]
    steps_s, start_up_s, peak_mib = json.loads(done.stdout)
    rmse_pct = np.reshape([100 * np.sqrt(np.mean(error**2)) for error in errors], (len(drives), -1))
    return Result(rmse_pct, steps_s / sum(map(len, errors)), start_up_s, peak_mib)
