"""Fits the transient method to each kind of rest that the logs hold at several ages."""

from dataclasses import replace

import numpy as np

from bmsd.estimation.capacity.transient.model import RestKind, TransientModel
from bmsd.estimation.model import CellModel
from bmsd.training.capacity.transient.examples import LEAST_AGES, LEAST_RESTS, Examples, collect, kinds
from bmsd.training.capacity.transient.kind import fit_kind
from bmsd.training.capacity.transient.trials import Trials, calibrated, rehearse, rms, try_kind
from bmsd.training.inputs.aged_cells import AgedCell, Fitted

LEAST_KNOWN = 0.3
# A kind is kept if its error is under this, and under this fraction of the error of always guessing the mean.
MOST_ERROR, USEFUL = 0.03, 0.5
HEADING = (
    "",
    "Capacity from rests. Errors are in points of SOH, for single readings with whole {} left out.",
    "",
    "| Current | Rest | Temperature | SOH | Rests | Judged | Grid RMSE | Trees RMSE | Both RMSE | 95th percentile |",
    "| --- | --- | --- | --- | --- | --- | --- | --- | --- | --- |",
)


def fit_transient(model: CellModel, cells: list[AgedCell], effort: float, random: np.random.Generator) -> Fitted:
    fitted, lines, notes = [], [], []
    for examples in kinds(collect(cells), model):
        trials, soh = try_kind(examples, rehearse(examples, effort, random)), examples.hidden[:, 1]
        known, transient = trials.known > 0, examples.rests[0].transient
        name = f"Rests of {transient.seconds:.0f} s after {transient.c_rate:+.2g}C are not used"
        error = min(rms((found - soh)[known]) for found in (trials.grid, trials.trees, trials.combined(0.5)))
        if known.mean() < LEAST_KNOWN:
            notes.append(f"{name}: too few are like those of another cell or age.")
        elif why := shortfall(error, float(soh.std())):
            notes.append(f"{name}: {why}.")
        else:
            fitted.append(calibrated(fit_kind(examples, effort, random), examples, trials))
            lines.append(_row(fitted[-1], examples, trials))
    if not fitted:
        why = f"No capacity from rests: that takes {LEAST_RESTS} like rests of a minute or more, at {LEAST_AGES} ages."
        return Fitted(model, [], notes or [why] * bool(cells))
    heading = [line.format("cells" if len(cells) > 1 else "ages") for line in HEADING]
    return Fitted(replace(model, transient=TransientModel(tuple(fitted))), heading + lines, notes)


def shortfall(error: float, spread: float) -> str:
    """Why a kind is not kept, if it is not. `spread` is the standard deviation of its rests' capacities."""
    missed = f"held out, they missed SOH by {100 * error:.1f} points RMS"
    if error > MOST_ERROR:
        return f"{missed}, and the limit is {100 * MOST_ERROR:.0f}"
    if error > USEFUL * spread:
        return f"their SOH varies too little to show any skill: {missed}, over half the error of guessing the mean"
    return ""


def _row(kind: RestKind, examples: Examples, trials: Trials) -> str:
    conditions, soh, known = kind.conditions, examples.hidden[:, 1], trials.known > 0
    errors = [100 * (x - soh)[known] for x in (trials.grid, trials.trees, trials.combined(kind.grid_weight))]
    known_c = [f"{value:.0f}" for value in conditions.temperatures_c]
    temperature = ", ".join(known_c) if len(known_c) <= 4 else f"{known_c[0]} to {known_c[-1]}"
    columns = (
        "{:+.2g}C to {:+.2g}C".format(*conditions.limits[0]),
        f"{conditions.times_s[-1]:.0f} s",
        f"{temperature} °C" if known_c else "room",
        f"{100 * soh.min():.0f} to {100 * soh.max():.0f} %",
        f"{len(soh)}",
        f"{100 * known.mean():.0f} %",
        *(f"{rms(error):.2f}" for error in errors),
        f"{np.quantile(np.abs(errors[-1]), 0.95):.2f}",
    )
    return f"| {' | '.join(columns)} |"
