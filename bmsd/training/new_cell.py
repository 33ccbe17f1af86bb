"""Trains on the logs of a cell at one age: rehearses with some held out, then fits on all of them."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bmsd.estimation.model import CellModel
from bmsd.training.capacity.discharges import fit_capacity
from bmsd.training.cell.circuit_fit import fit_circuit
from bmsd.training.inputs.cell_log import CellLog
from bmsd.training.job import Job, Outcome, progress_bar
from bmsd.training.soc.examples import Examples, make_examples
from bmsd.training.soc.networks import fit_soc_networks, score_networks, trusted
from bmsd.training.soc.validation import folds, score_drives

EXAMPLES = 600_000
STEPS = 60_000
REHEARSAL_FRACTION = 0.3
CAPACITY_SHARE = 0.3
MID_DRIVE = "booted a third of the way in"


def train_new_cell(job: Job, outcome: Outcome) -> dict[str, Examples]:
    held_logs = folds(outcome.logs)
    rehearsal_fraction = REHEARSAL_FRACTION / max(len(held_logs), 1) ** 0.6
    random = np.random.default_rng(job.seed)
    work = job.effort * (EXAMPLES + 1.25 * 4 * STEPS) * (1 + rehearsal_fraction * len(held_logs) + CAPACITY_SHARE)
    with progress_bar(work) as bar:

        def advance(units: float) -> None:
            bar.update(min(units, work - bar.n))

        rehearsals = []
        for held in held_logs:
            rest = [log for log in outcome.logs if log not in held]
            rehearsals.append(
                (_fit(job, outcome.model, rest, job.effort * rehearsal_fraction, random, advance)[0], held)
            )
        if rehearsals:
            _rehearse(rehearsals, job.effort, outcome, random)
        else:
            outcome.notes.append("Nothing was held out, so no accuracy is known: that takes at least two drives.")
        model, examples = _fit(job, outcome.model, outcome.logs, job.effort, random, advance)
        capacity_work = work * CAPACITY_SHARE / (1 + rehearsal_fraction * len(held_logs) + CAPACITY_SHARE)
        outcome.model, outcome.capacity = fit_capacity(
            model, outcome.logs, job.effort, random, lambda fraction: advance(fraction * capacity_work)
        )
        advance(work)
    return examples


def _fit(
    job: Job,
    model: CellModel,
    logs: list[CellLog],
    effort: float,
    random: np.random.Generator,
    advance: Callable[[int], object],
) -> tuple[CellModel, dict[str, Examples]]:
    circuit = fit_circuit(logs, job.generic.circuit)
    examples = make_examples(logs, circuit, int(EXAMPLES * effort), random, advance)
    steps = {"discharge": STEPS * effort, "charge": STEPS * effort * 0.25}
    networks = fit_soc_networks(logs, examples, steps, random, lambda done: advance(4 * done))
    return replace(model, circuit=circuit, networks=networks), examples


def _rehearse(
    rehearsals: list[tuple[CellModel, list[CellLog]]], effort: float, outcome: Outcome, random: np.random.Generator
) -> None:
    """Scores each model on the logs that it did not see."""
    count = int(EXAMPLES * effort / 10 / len(rehearsals))
    for name in ("discharge", "charge"):
        trials = []
        for model, held in rehearsals:
            # Drives are what the filter is tuned for; slow tests would set a sigma too wide for them.
            logs = [log for log in held if log.dynamic == (name == "discharge")] or held
            if name in model.networks:
                examples = make_examples(logs, model.circuit, count, random, lambda _: None)
                trials.append((model.networks[name], examples[name]))
        if score := score_networks(trials):
            outcome.held_out[name] = score
    drives = [
        (replace(model, networks=trusted(model.networks, outcome.held_out)), log)
        for model, held in rehearsals
        for log in held
        if log.dynamic
    ]
    for name, start_fraction in (("from the start", 0.0), (MID_DRIVE, 1 / 3)):
        if drive_score := score_drives(drives, start_fraction):
            outcome.drives[name] = drive_score
