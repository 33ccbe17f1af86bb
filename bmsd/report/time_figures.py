"""The plots against time."""

from collections.abc import Sequence

import numpy as np

from bmsd.estimation.capacity.registry import methods
from bmsd.estimation.capacity.tracker import CURVE
from bmsd.estimation.numeric import Floats
from bmsd.io.logs.reference_tests import CapacityTest
from bmsd.io.results.health_findings import SIGMAS_90
from bmsd.report.figure import Figure, Series
from bmsd.report.recording import Recording
from bmsd.report.thinning import Thinned
from bmsd.report.verdict import likely_range
from bmsd.report.workings import MOST_READINGS

INK = 7  # the colour of references


def time_figures(recording: Recording, tests: Sequence[CapacityTest]) -> list[Figure]:
    rows = {name: track.rows for name, track in recording.tracks.items()}
    about_r0 = "The pack's ohmic resistance. It rises with cold and near empty, as well as with age."
    return [
        _soc(recording),
        _capacity(recording, tests),
        _power(rows["power"]),
        Figure("current", "Current", "A", [Series("current", rows["current"], 1)], "Positive when charging."),
        Figure("voltage", "Voltage", "V", [Series("voltage", rows["voltage"], 2)]),
        Figure("temperature", "Temperature", "°C", [Series("temperature", rows["temperature"], 3)]),
        Figure("r0", "Resistance R0", "mΩ", [Series("R0", rows["r0"] * (1, 1000), 4)], about_r0),
        Figure("life", "Life left", "cycles", [Series("median", rows["life"])], "Shaded: 90 % range."),
    ]


def _power(rows: Floats) -> Figure:
    unit, unit_w = ("kW", 1000) if (np.abs(rows[:, 1]) >= 1000).any() else ("W", 1)
    return Figure("power", "Power", unit, [Series("power", rows / (1, unit_w), 6)], "Positive when charging.")


def _soc(recording: Recording) -> Figure:
    time_s, soc_pct, sigma_pct = recording.tracks["soc"].rows.T
    band = np.clip([soc_pct - SIGMAS_90 * sigma_pct, soc_pct + SIGMAS_90 * sigma_pct], 0, 100)
    series = [
        Series("estimate", np.column_stack([time_s, soc_pct, *band])),
        Series("reference", recording.tracks["reference"].rows, 1, "dashed"),
    ]
    figure = Figure("soc", "State of charge", "%", series, "Shaded: 90 % range.", height=210)
    if len(figure.series) > 1 and recording.reference_ah:
        figure.note += (
            f" The reference is the log's soc_true, taken as a share of {recording.reference_ah:g} Ah"
            " and rescaled to the estimated capacity."
        )
    return figure


def _capacity(recording: Recording, tests: Sequence[CapacityTest]) -> Figure:
    battery, measured = recording.battery, Thinned(1, MOST_READINGS)
    if not recording.problems.steps_back:  # or their times are not those of the plot
        measured.add([(x.end_s, x.capacity_ah) for x in tests if recording.start_s <= x.end_s <= recording.end_s])
    series = [
        Series(f"{name}, rejected", _banded(readings.rows), _colour(name), "rings")
        if rejected
        else Series(name, _banded(readings.rows), _colour(name), "dots")
        for (name, rejected), readings in sorted(recording.workings.readings.items())
    ]
    note = "Dots: each method's readings." if series else "No method gave a reading during this log."
    series += [
        Series("reference tests", measured.rows, INK, "dots"),
        Series("assumed", _fused(recording, measured=False), INK, "dashed"),
        Series("fused estimate", _fused(recording, measured=True)),
    ]
    if not recording.tracks["capacity"].rows[:, 3].all():
        note += " Dashed: an assumption, while too little had been seen to measure it."
    end = {f"end of life, {battery.end_of_life_soh_pct:g} %": battery.end_of_life_soh_pct / 100 * battery.nominal_ah}
    levels = {"nameplate": battery.nominal_ah} | end
    return Figure("capacity", "Capacity", "Ah", series, f"Shaded: 90 % range. {note}", height=250, levels=levels)


def _colour(method: str) -> int:
    """The learned curve has no slot in the fusion, and takes the first colour, which no method has."""
    return 1 if method == CURVE else 1 + methods()[method].slot


def _fused(recording: Recording, measured: bool) -> Floats:
    """With holes where capacity was of the other kind."""
    rows = recording.tracks["capacity"].rows
    banded = _banded(rows[:, :3])
    banded[(rows[:, 3] == 1) != measured, 1:] = np.nan
    return banded


def _banded(rows: Floats) -> Floats:
    time_s, capacity_ah, sigma_ah = rows.T
    return np.column_stack([time_s, capacity_ah, *likely_range(capacity_ah, sigma_ah)])
