"""A model's card: what it was fitted on, where it is valid and how well it did."""

import re

import numpy as np

from bmsd.estimation.capacity.structured.method import WINDOWS
from bmsd.estimation.cell.network import Network
from bmsd.estimation.soc.reading import ROOM_RANGE_C
from bmsd.training.capacity.sensitivity import DEPTHS, PULSE_FEATURES
from bmsd.training.inputs.cell_log import CellLog
from bmsd.training.job import Outcome
from bmsd.training.soc.networks import NetworkScore

LEAST_DRAWN = 0.01  # of nominal: a log of many short charges changes as often as a drive


def card(outcome: Outcome, credit: str = "") -> str:
    model, logs = outcome.model, outcome.logs
    hours = sum(float(log.step_s.sum()) for log in logs) / 3600
    soc = np.clip(np.concatenate([log.soc for log in logs]), 0, 1)
    drives = sum(log.dynamic and _discharges(log) for log in logs)
    lines = [
        f"# {_plain(model.name)}",
        "",
        *([credit, ""] if credit else []),
        f"{model.chemistry.upper()}, {model.nominal_ah:g} Ah nominal, {model.min_v:g} to {model.max_v:g} V. "
        f"Capacity: {_reference(outcome)}.",
        f"Fitted on {len(logs)} logs ({drives} of them drives), {hours:.0f} hours"
        + (f", {np.nanmin(soc):.0%} to {np.nanmax(soc):.0%} SOC." if np.isfinite(soc).any() else "."),
    ]
    if model.networks:
        lines += [
            "",
            "## Networks",
            "",
            "Outside a network's range the circuit serves. Errors are RMSE in points of SOC for single, unfiltered",
            "readings of the quantised file in the TFLite interpreter, on logs with simulated sensor errors and boots.",
            "Held-out figures come from a shorter fit that never saw those logs.",
            "",
            "| network | °C | C-rate | held out | circuit, held out | on its training logs |",
            "| --- | --- | --- | --- | --- | --- |",
            *(
                _row(name, network, outcome.held_out.get(name), outcome.fitted.get(name))
                for name, network in model.networks.items()
            ),
            *outcome.network_lines,
        ]
    if outcome.drives:
        lines += ["", "## The whole estimator on held-out drives", ""]
        lines += [
            "| run | drives | mean RMSE, points | within 2 sigma, before calibration |",
            "| --- | --- | --- | --- |",
        ]
        lines += [
            f"| {name} | {score.drives} | {score.rmse_pct:.2f} | {score.within_two_sigma:.0%} |"
            for name, score in outcome.drives.items()
        ]
    lines += _capacity(outcome) + outcome.lines
    if outcome.notes:
        lines += ["", "## What the logs did not allow", "", *(f"- {_plain(note)}" for note in outcome.notes)]
    return "\n".join(lines) + "\n"


def _discharges(log: CellLog) -> bool:
    return bool(np.minimum(log.c_rate, 0) @ log.step_s < -LEAST_DRAWN * 3600)


def _reference(outcome: Outcome) -> str:
    """Without a measured discharge, the model's current and temperature are only those of the generic chemistry."""
    reference = outcome.model.reference
    capacity = f"{reference.capacity_share * (outcome.model.nominal_ah or 0):.4g} Ah"
    if any(note.startswith("No log holds a discharge") for note in outcome.notes):
        return f"{capacity}, the median of the cells' first tests, whose current and temperature are not given"
    if any(note.startswith("No discharge from full") for note in outcome.notes):
        return f"taken to be {capacity}, not measured"
    return f"{capacity} at {reference.c_rate:.2g}C and {reference.temperature_c:g} °C"


def _capacity(outcome: Outcome) -> list[str]:
    report, lines = outcome.capacity, ["", "## Capacity", "", "Counting charge always serves."]
    if structured := outcome.model.structured:
        windows = zip(WINDOWS, structured.window_sigmas, strict=True)
        sigmas = ", ".join(f"{sigma:.1%} at {high:.0%} to {low:.0%} SOC" for (high, low), sigma in windows)
        lines.append(f"The method for tests is fitted on {report.tests} of them. Its sigma by window: {sigmas}.")
    if outcome.model.drive:
        lines += ["", "| method for drives, on | readings | RMSE of one | mean error |", "| --- | --- | --- | --- |"]
        lines += [
            f"| {name} | {len(errors)} | {np.sqrt(np.mean(errors**2)):.1%} | {errors.mean():+.1%} |"
            for name, errors in report.errors.items()
            if len(errors)
        ]
    if report.sensitivities is not None:
        lines += ["", "Change in each feature of a 1C pulse per nominal capacity, on the simulated cell:", ""]
        lines += [f"| charge drawn | {' | '.join(f'{x:.0%}' for x in DEPTHS)} |", "| --- " * (len(DEPTHS) + 1) + "|"]
        lines += [
            f"| {name} | {' | '.join(f'{round(x, 3) + 0:.3f}' for x in row)} |"
            for name, row in zip(PULSE_FEATURES, report.sensitivities.tolist(), strict=True)
        ]
    return lines


def _row(name: str, network: Network, held_out: NetworkScore | None, fitted: NetworkScore | None) -> str:
    limits = dict(zip(network.names, zip(network.low, network.high, strict=True), strict=True))
    limits.setdefault("temperature_c", ROOM_RANGE_C)
    ranges = ["{:.0f} to {:.0f}".format(*limits["temperature_c"]), "{:.1f} to {:.1f}".format(*limits["c_rate"])]
    errors = [*((held_out.rmse_pct, held_out.circuit_rmse_pct) if held_out else (None, None))]
    errors.append(fitted.rmse_pct if fitted else None)
    return f"| {' | '.join([name, *ranges, *('not measured' if x is None else f'{x:.2f}' for x in errors)])} |"


def _plain(text: str) -> str:
    """File names stay text in Markdown."""
    return re.sub(r"([\\<>\[\]*|&])", r"\\\1", " ".join(text.split()))
