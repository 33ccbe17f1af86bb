"""SOC networks for a cell's whole life, with the ageing inputs.

The ageing inputs are the capacity and its certainty, not the paper's months and storage conditions, since a pack's past
is unknown. They help on charge and cost a little on discharge.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bmsd.estimation.cell.network import Network
from bmsd.estimation.cell.parameters import Circuit
from bmsd.estimation.cell.wear import WEAR_FEATURES
from bmsd.estimation.model import CellModel
from bmsd.training.cell.circuit_fit import fit_circuit
from bmsd.training.inputs.aged_cells import AgedCell
from bmsd.training.inputs.cell_log import CellLog
from bmsd.training.inputs.worn_cycles import Age, fade, worn_cycles
from bmsd.training.soc.examples import Examples, make_examples
from bmsd.training.soc.networks import NetworkScore, fit_soc_networks, score_networks

# Cycling tests are far less varied than drives, and need less of both.
EXAMPLES, STEPS = 160_000, {"discharge": 16_000, "charge": 12_000}
REHEARSAL_FRACTION = 0.4
WELL_KNOWN = 0.7


class WornFit(NamedTuple):
    model: CellModel
    examples: dict[str, Examples]
    held_out: dict[str, NetworkScore]
    lines: list[str]


def fit_worn(
    model: CellModel,
    young: list[CellLog],
    cells: list[AgedCell],
    generic: Circuit,
    effort: float,
    random: np.random.Generator,
    advance: Callable[[float], object],
) -> WornFit:
    """The circuit is that of the `young` logs. `advance` is told each fraction of the work as it is done."""
    names = {cell.log.name for cell in cells}
    others = {log: Age() for log in young if log.name not in names}

    def lives(circuit: Circuit) -> dict[CellLog, Age]:
        fitted = replace(model, circuit=circuit)
        return others | {log: age for cell in cells for log, age in worn_cycles(cell, fitted).items()}

    def fit(
        circuit: Circuit, ages: dict[CellLog, Age], fraction: float
    ) -> tuple[dict[str, Network], dict[str, Examples]]:
        examples = make_examples(list(ages), circuit, int(EXAMPLES * effort * fraction), random, lambda _: None, ages)
        advance(fraction / (1 + REHEARSAL_FRACTION) / 2)
        steps = {name: count * effort * fraction for name, count in STEPS.items()}
        networks = fit_soc_networks(list(ages), examples, steps, random, lambda _: None)
        advance(fraction / (1 + REHEARSAL_FRACTION) / 2)
        return networks, examples

    # The most worn cell stays in, or the rehearsal would know nothing of the ages that it is scored on.
    held_name = sorted(cells, key=fade)[-2].log.name if len(cells) > 1 else None
    circuit = fit_circuit([log for log in young if log.name != held_name] or young, generic)
    ages = lives(circuit)
    held = {
        log: age for n, (log, age) in enumerate(ages.items()) if (log.name == held_name if held_name else n % 8 > 5)
    }
    networks, _ = fit(circuit, {log: age for log, age in ages.items() if log not in held}, REHEARSAL_FRACTION)
    scores, lines = {}, []
    if held:
        trials = make_examples(list(held), circuit, int(EXAMPLES * effort / 8), random, lambda _: None, held)
        scores = {name: x for name, network in networks.items() if (x := score_networks([(network, trials[name])]))}
        lines = _lines(networks, trials, "a cell" if held_name else "cycles")
    if held_name:
        circuit = fit_circuit(young, generic)
        ages = lives(circuit)
    networks, examples = fit(circuit, ages, 1.0)
    return WornFit(replace(model, circuit=circuit, networks=networks), examples, scores, lines)


def _lines(networks: dict[str, Network], trials: dict[str, Examples], held: str) -> list[str]:
    """For the card: the same readings with the ageing inputs and without."""
    parts = []
    for name, network in networks.items():
        rows = trials[name].feature("health_known") > WELL_KNOWN
        told = replace(trials[name], features=trials[name].features[rows], soc=trials[name].soc[rows])
        untold = replace(told, features=told.features * ~np.isin(told.names, WEAR_FEATURES))
        if (first := score_networks([(network, told)])) and (second := score_networks([(network, untold)])):
            parts.append(f"{name} {first.rmse_pct:.2f} with them and {second.rmse_pct:.2f} without")
    return ["", f"The networks have ageing inputs. RMSE with {held} held out: {'; '.join(parts)}."] if parts else []
