"""Fits the SOC networks, and measures the quantised files in the real interpreter."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from bmsd.estimation.cell.network import Network
from bmsd.estimation.soc.reading import OUTPUT_UNIT, SocNetwork
from bmsd.training.cell.dense import fit_network
from bmsd.training.inputs.cell_log import CellLog
from bmsd.training.soc.examples import Examples

HIDDEN = (64, 48, 32)
UNCHECKED_SIGMA_GAIN = 3.0


@dataclass(frozen=True)
class NetworkScore:
    examples: int
    rmse_pct: float
    circuit_rmse_pct: float
    sigma_gain: float


def fit_soc_networks(
    logs: list[CellLog],
    examples: dict[str, Examples],
    steps: dict[str, float],
    random: np.random.Generator,
    advance: Callable[[int], object],
) -> dict[str, Network]:
    """One for each direction that the logs allow."""
    return {
        name: _fit(examples[name], max(int(count), 500), random, advance)
        for name, count in steps.items()
        if _enough(name, logs, "temperature_c" in examples[name].names) and len(examples[name].soc) >= 200
    }


def _fit(examples: Examples, steps: int, random: np.random.Generator, advance: Callable[[int], object]) -> Network:
    targets = (examples.soc - examples.feature("circuit_soc"))[:, None] / OUTPUT_UNIT
    least = np.array([{"temperature_c": 5.0}.get(name, 0.005 if "_v" in name else 0.1) for name in examples.names])
    return replace(fit_network(examples.features, targets, least, HIDDEN, steps, random, advance), names=examples.names)


def _enough(direction: str, logs: list[CellLog], needs_temperature: bool) -> bool:
    """Whether SOC travels that way over the whole range twice. Regeneration is not a charge."""
    sign, travel = (1 if direction == "charge" else -1), 0.0
    for log in logs:
        soc = sign * log.soc[np.isfinite(log.soc + log.temperature_c if needs_temperature else log.soc)]
        travel += float(np.maximum(np.diff(np.floor(soc * 10)) - log.dynamic * (sign > 0), 0).sum()) / 10
    return travel >= 1.5


def trusted(networks: dict[str, Network], scores: dict[str, NetworkScore]) -> dict[str, Network]:
    """Those that the circuit does not beat, with sigmas as wide as the held-out errors ask."""
    return {
        name: replace(network, sigma_gain=max(scores[name].sigma_gain, 1.0) if name in scores else UNCHECKED_SIGMA_GAIN)
        for name, network in networks.items()
        if name not in scores or scores[name].rmse_pct < scores[name].circuit_rmse_pct
    }


def score_networks(trials: list[tuple[Network, Examples]]) -> NetworkScore | None:
    """Single readings, unfiltered, where the networks would speak. None if they hardly ever would."""
    readings = []
    for network, examples in trials:
        if not set(network.names) <= set(examples.names):  # these logs have no temperature
            continue
        run, every = SocNetwork(network), max(len(examples.soc) // 20_000, 1)
        columns = (
            np.column_stack([examples.feature(name) for name in network.names]),
            examples.feature("circuit_soc"),
            examples.soc,
        )
        for inputs, circuit, soc in zip(*(column[::every].tolist() for column in columns), strict=True):
            if run.covers(inputs):
                readings += [(circuit + correction, sigma, circuit, soc) for correction, sigma in run.read(inputs)]
    table = np.array(readings)
    if len(table) < 200:
        return None
    soc, sigma, circuit, truth = table.T
    rmse, circuit_rmse = (100 * float(np.sqrt(np.mean((guess - truth) ** 2))) for guess in (soc, circuit))
    # By the mean error, which for a Gaussian is 0.8 sigma; capped, so that one odd log cannot set it.
    gain = float(np.minimum(np.abs(soc - truth) / sigma, 8.0).mean()) / 0.8
    return NetworkScore(len(table), rmse, circuit_rmse, gain)
