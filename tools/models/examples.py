"""Runs cases through the daemon's own estimator, and keeps what its networks are fed beside the filter's true error."""

from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from multiprocessing import Pool
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bmsd.estimation.estimator import Estimator
from bmsd.estimation.networks.blend import Blend
from bmsd.estimation.networks.inputs import CapacityInputs, SocInputs
from bmsd.estimation.networks.model import GenericNetworks
from bmsd.estimation.networks.selector import Situation
from bmsd.estimation.numeric import Floats
from bmsd.estimation.types import Sample
from tools.proving_ground.cases import SOC, Case
from tools.proving_ground.score import battery_of

TIME, ERROR, SIGMA = range(3)
SITUATION = slice(3, 3 + len(Situation._fields))
INPUTS = slice(SITUATION.stop, None)


class Examples(NamedTuple):
    """A row for each time that the networks were asked and the truth is known."""

    kind: str
    cell: str
    soc: Floats
    """The error is the true depth of discharge less the filter's."""
    capacity: Floats
    """The error is the log of the true capacity over the filter's."""


class _Listener(Blend):
    def __init__(self) -> None:
        super().__init__(GenericNetworks(), ())
        self.asked: list[float] = []

    def add(self, situation: Situation, inputs: Mapping[str, float]) -> None:
        self.asked = [*situation, *inputs.values()]


def examples_of(case: Case, data: Path) -> Examples:
    battery = battery_of(case, data, GenericNetworks())
    estimator, nominal_ah = Estimator(battery), battery.nominal_ah
    estimator.corrector.soc, estimator.corrector.capacity = of_soc, of_capacity = _Listener(), _Listener()
    pack, soc_rows, capacity_rows = estimator.filter, [], []
    for sample, true_soc in zip(map(Sample._make, case.log[:, :SOC].tolist()), case.log[:, SOC].tolist(), strict=True):
        estimator.step(sample)
        if of_soc.asked and true_soc == true_soc:
            error = (1 - true_soc) * case.soc_ah / nominal_ah - pack.depth
            soc_rows.append([sample.time_s, error, pack.depth_spread()[0], *of_soc.asked])
        if of_capacity.asked and len(case.capacities):
            true, found = float(np.interp(sample.time_s, *case.capacities.T)) / nominal_ah, pack.summary.capacity
            sigma = pack.summary.capacity_sigma / found
            capacity_rows.append([sample.time_s, np.log(true / found), sigma, *of_capacity.asked])
        of_soc.asked = of_capacity.asked = []
    return Examples(
        case.kind, case.cell, _table(soc_rows, SocInputs._fields), _table(capacity_rows, CapacityInputs._fields)
    )


def gather(cases: Iterable[Case], data: Path, folder: Path) -> list[Examples]:
    """What `folder` holds is not made again. Empty it after any change to the filter, the inputs or the cases."""
    folder.mkdir(parents=True, exist_ok=True)
    with Pool() as pool:
        return list(pool.imap(partial(_kept, data=data, folder=folder), enumerate(cases)))


def _kept(numbered: tuple[int, Case], data: Path, folder: Path) -> Examples:
    number, case = numbered
    if not (path := folder / f"{number}_{case.kind}_{case.name.replace('/', '_')}.npz").exists():
        made = examples_of(case, data)
        np.savez(part := path.with_suffix(".part.npz"), soc=made.soc, capacity=made.capacity)
        part.rename(path)
    with np.load(path) as tables:
        return Examples(case.kind, case.cell, tables["soc"], tables["capacity"])


def _table(rows: list[list[float]], inputs: Sequence[str]) -> Floats:
    return np.array(rows).reshape(-1, SITUATION.stop + len(inputs))
