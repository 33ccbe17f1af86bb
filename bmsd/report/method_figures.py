"""The plots of how capacity and life were found."""

import numpy as np

from bmsd.estimation.capacity.drive.model import Selector
from bmsd.estimation.capacity.drive.selector import generator_weights
from bmsd.estimation.numeric import Floats
from bmsd.report.figure import Figure, Series
from bmsd.report.recording import Recording
from bmsd.report.words import moment

SOCS = np.linspace(0, 1, 101)
LEAST_WEIGHT = 0.01
CURVE_POINTS = 200


def centroid_figures(recording: Recording) -> list[Figure]:
    battery, figures = recording.battery, []
    for column, title, unit, scale in (
        ("cell_v", "Voltage centroids", "V", battery.series),
        ("temperature_c", "Temperature centroids", "°C", 1),
        ("r0_v_per_c", "R0 centroids", "mΩ", 1000 * battery.series / battery.nominal_ah),
    ):
        series = []
        for n, (start_s, centroids) in enumerate(recording.workings.discharges):
            drawn_ah = (centroids["charge"][0] - centroids["charge"]) * battery.nominal_ah
            rows = np.column_stack([drawn_ah, scale * centroids[column]])
            series.append(Series(f"from {moment(start_s, recording.start_s)}", rows, n, "joined"))
        figures.append(Figure(f"centroid_{column}", title, unit, series, "", "Charge drawn, Ah", 190))
    return figures


def selector_figures(recording: Recording) -> list[Figure]:
    if recording.battery.model.generic_networks:
        return recording.rules.figures()
    if not (drive := recording.battery.model.drive):
        return []
    selector, spans = drive.selector, recording.workings.spans.rows
    capacities, socs = _regions(selector)
    means = np.array([_weights(selector, span).mean(axis=0) for span in spans[:, 1]])
    last, main = _weights(selector, spans[-1, 1]), capacities[means[-1].argmax()]
    used = [n for n, column in enumerate(last.T) if column.max() >= LEAST_WEIGHT]
    by_soc = [
        Series(
            f"capacity {100 * capacities[n]:.0f} %, SOC {100 * socs[n]:.0f} %",
            100.0 * np.column_stack([SOCS, last[:, n]]),
            sorted(set(socs)).index(socs[n]),
            "line" if capacities[n] == main else "dashed" if capacities[n] < main else "dotted",
        )
        for n in used
    ]
    note = "At the last estimate of capacity. Each line is a generator, named for the centre of its range."
    figures = [Figure("selector", "Selector weights by SOC", "%", by_soc, note, x_label="SOC, %", height=190)]
    by_time = [
        Series(f"capacity {100 * capacity:.0f} %", np.column_stack([spans[:, 0], 100 * fractions]), n)
        for n, capacity in enumerate(sorted(set(capacities), reverse=True))
        for fractions in [means[:, capacities == capacity].sum(axis=1)]
    ]
    if len(set(spans[:, 1])) > 1:
        note = "The generators for each range of capacity, taken together."
        figures.append(Figure("selector_time", "Selector weights over time", "%", by_time, note, height=190))
    return figures


def _weights(selector: Selector, span: float) -> Floats:
    return generator_weights(selector, np.full_like(SOCS, span), SOCS)


def _regions(selector: Selector) -> tuple[Floats, Floats]:
    """The capacity and the SOC at the centre of each generator's rule."""
    capacities, socs = np.zeros((2, len(selector.output_sets)))
    for capacity_set, soc_set, output in selector.rules.astype(int):
        n = round(selector.output_sets[output, 1])
        capacities[n], socs[n] = selector.capacity_sets[capacity_set, 0], selector.soc_sets[soc_set, 0]
    return capacities, socs


def life_distribution(recording: Recording) -> Figure:
    weights, means, sigmas = recording.estimator.life.mixture.T
    last, series = recording.last, []
    if last.rul_high_cycles >= 1 and np.isfinite([last.rul_cycles, *means]).all():
        spare = (last.rul_high_cycles - last.rul_low_cycles) / 2 + 1
        cycles = np.linspace(max(last.rul_low_cycles - spare, 0), last.rul_high_cycles + spare, CURVE_POINTS)
        density = np.exp(-0.5 * ((cycles[:, None] - means) / sigmas) ** 2) @ (weights / sigmas) / np.sqrt(2 * np.pi)
        rows = np.column_stack([cycles, 100 * density])
        likely = (cycles >= last.rul_low_cycles) & (cycles <= last.rul_high_cycles)
        series = [Series("90 % range", rows[likely], 0, "area"), Series("chance", rows)]
    note = "The chance that life ends at each cycle from the end of the log."
    return Figure("life_distribution", "Life distribution", "% a cycle", series, note, "Cycles left", 190)
