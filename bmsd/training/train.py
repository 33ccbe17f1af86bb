"""From logs to a model: label them, fit each part in turn, and keep what has earned its place."""

from dataclasses import replace

import numpy as np

from bmsd.errors import InputError
from bmsd.estimation.cell.parameters import ReferenceTest
from bmsd.estimation.model import CellModel
from bmsd.training.capacity.calendar.fit import fit_calendar
from bmsd.training.capacity.charge.fit import fit_charge
from bmsd.training.capacity.discharges import fit_capacity
from bmsd.training.capacity.transient.fit import fit_transient
from bmsd.training.inputs.aged_cells import AgedCell, aged_cells
from bmsd.training.inputs.cell_log import CellLog
from bmsd.training.inputs.labels import Limits, label
from bmsd.training.inputs.worn_cycles import span_ages
from bmsd.training.job import Job, Outcome, progress_bar
from bmsd.training.life import fit_life
from bmsd.training.new_cell import MID_DRIVE, train_new_cell
from bmsd.training.soc.examples import Examples
from bmsd.training.soc.networks import score_networks, trusted
from bmsd.training.soc.validation import DriveScore
from bmsd.training.soc.worn_networks import fit_worn

LEAST_SOC_SPAN = 0.3
LEAST_LOGGED_ROWS = 300


def train(job: Job, logs: list[CellLog], notes: list[str]) -> Outcome:
    rests = _rests_only(job, logs, notes)
    outcome = rests or _labelled(job, logs, notes)
    cells = aged_cells(logs, outcome.model)
    if not rests:
        _accept(outcome, _train_lives(job, outcome, cells) if span_ages(cells) else train_new_cell(job, outcome))
    for fit in (fit_charge, fit_transient):
        outcome.model, lines, remarks = fit(outcome.model, cells, job.effort, np.random.default_rng(job.seed))
        outcome.lines += lines
        notes += remarks
    outcome.model, lines, remarks = fit_calendar(outcome.model, job.generic, job.storage, job.seed)
    outcome.lines += lines
    notes += remarks
    outcome.model, lines, remarks = fit_life(outcome.model, cells)
    outcome.lines += lines
    notes += remarks
    return outcome


def _rests_only(job: Job, logs: list[CellLog], notes: list[str]) -> Outcome | None:
    """Logs that come with capacity tests but hold no discharge can still teach capacity."""
    first_sohs = [log.tests[0, 2] for log in logs if log.tests is not None]
    if not first_sohs or any(np.minimum(log.c_rate, 0) @ log.step_s < -LEAST_SOC_SPAN * 3600 for log in logs):
        return None
    notes.append(f"No log holds a discharge, so the circuit is that of the generic {job.generic.name}.")
    reference = replace(job.generic.reference, capacity_share=round(float(np.median(first_sohs)), 4))
    model = replace(job.generic, name=job.name, nominal_ah=job.nominal_ah, max_v=job.max_v, reference=reference)
    model = replace(model, generic_networks=None)  # they know the filter's errors under a generic model's prior
    return Outcome(model, logs, notes)


def _train_lives(job: Job, outcome: Outcome, cells: list[AgedCell]) -> dict[str, Examples]:
    random = np.random.default_rng(job.seed)
    with progress_bar(2.0) as bar:

        def advance(fraction: float) -> None:
            bar.update(min(fraction, 2.0 - bar.n))

        model, examples, outcome.held_out, lines = fit_worn(
            outcome.model, outcome.logs, cells, job.generic.circuit, job.effort, random, advance
        )
        outcome.model, outcome.capacity = fit_capacity(model, outcome.logs, job.effort, random, advance)
        advance(2.0)
    outcome.network_lines = lines
    return examples


def _accept(outcome: Outcome, examples: dict[str, Examples]) -> None:
    """Keeps the networks that have earned it, and says why the others are missing."""
    model, notes = outcome.model, outcome.notes
    networks = trusted(model.networks, outcome.held_out)
    if MID_DRIVE in outcome.drives and "discharge" in networks:
        networks["discharge"] = replace(
            networks["discharge"], soc_sigma_gain=_soc_sigma_gain(outcome.drives[MID_DRIVE])
        )
    for name in examples:
        if name in networks and (score := score_networks([(networks[name], examples[name])])):
            outcome.fitted[name] = score
        elif name in model.networks and name not in networks:
            notes.append(f"No {name} network: on held-out logs it was no better than the circuit, which serves.")
        elif name not in networks:
            notes.append(
                f"No {name} network: too few logs have {name}, or have it with temperature. The circuit serves."
            )
    notes += outcome.capacity.notes
    outcome.model = replace(model, networks=networks)


def _labelled(job: Job, logs: list[CellLog], notes: list[str]) -> Outcome:
    generic = job.generic
    derived = sum(not np.isfinite(log.soc).any() for log in logs)
    logs, reference, min_v = label(logs, Limits(job.max_v))
    if derived:
        notes.append(f"{derived} of {len(logs)} logs have no soc_true: their SOC is counted from full charges.")
    notes += [f"Left out {log.name}: no soc_true and no full charge." for log in logs if np.isnan(log.soc).all()]
    logs = [log for log in logs if np.isfinite(log.soc).any()]
    if not logs:
        raise InputError(
            f"no log has a soc_true column or a charge that tapers off at {job.max_v:g} V a cell. "
            "Add a log with a full charge, or give the voltage that your charger ends at with --max-v."
        )
    soc = np.concatenate([log.soc for log in logs])
    if np.nanmax(soc) - np.nanmin(soc) < LEAST_SOC_SPAN or np.isfinite(soc).sum() < LEAST_LOGGED_ROWS:
        raise InputError(
            f"the logs have {np.isfinite(soc).sum()} rows of known SOC, from {np.nanmin(soc):.0%} to "
            f"{np.nanmax(soc):.0%}. Add logs until there are {LEAST_LOGGED_ROWS} that span {LEAST_SOC_SPAN:.0%}, "
            "and check --nominal-ah."
        )
    if not reference:
        notes.append("No discharge from full to the cut-off: capacity is taken to be nominal.")
        reference, min_v = ReferenceTest(generic.reference.c_rate, 25.0, 1.0), generic.min_v
    elif not 0.5 < reference.capacity_share < 1.5:
        measured_ah = reference.capacity_share * job.nominal_ah
        raise InputError(f"a full discharge gave {measured_ah:.3g} Ah, far from --nominal-ah. Check that figure.")
    model = CellModel(job.name, generic.chemistry, job.nominal_ah, min_v, job.max_v, reference, generic.circuit)
    return Outcome(model, [cycle for log in logs for cycle in log.cycles()], notes)


def _soc_sigma_gain(score: DriveScore) -> float:
    """The rehearsal is a weaker fit than the final one, which is margin enough unless the drives were few."""
    return min(max(score.sigma_gain * (1 + 2 / score.drives**2), 0.55), 4.0)
