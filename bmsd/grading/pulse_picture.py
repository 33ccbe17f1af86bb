"""The fit of one rest with its residuals and posterior, and a ranking of many cells."""

from collections.abc import Sequence
from math import inf, isfinite

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from bmsd.estimation.capacity.transient.judge import Judgement
from bmsd.grading.belief import Belief
from bmsd.grading.canvas import FIT, MEASURED, OTHER, caption, new_figure, short_name
from bmsd.grading.pulse_grade import ENDS, PulseGrade
from bmsd.grading.table import number

MOST_NAMED = 48
TICKS_S = (0, 1, 10, 30, 60, 120, 300, 600, 1000, 1500)


def draw_pulse(grade: PulseGrade) -> Figure:
    values, cells = grade.values(), grade.cells()
    title = f"{grade.file}: the rest at {values['time_s']} s, after {number(values['current_a'])} A"
    figure = new_figure(f"{title} ({grade.battery.model.name})", 4.8)
    caption(figure, grade.note)
    left, right = figure.subfigures(1, 2, width_ratios=(6, 5), squeeze=False)[0]
    _draw_fit(grade, *left.subplots(2, sharex=True, height_ratios=(3, 1)))
    if grade.judgement:
        joint, readings = right.subplots(2, sharex=True, height_ratios=(3, 1))
        _draw_judgement(grade.judgement, grade.battery.nominal_ah, joint, readings)
        source = " from Voc" * (grade.soc is grade.from_ocv.soc)
        joint.set_title(f"Capacity {cells['Ah (95 %)']} Ah\nSOC{source} {cells['SOC % (95 %)']} %")
    else:
        _draw_belief(grade.from_ocv, axes := right.subplots())
        axes.set_title(f"SOC from Voc: {cells['SOC % (95 %)']} %")
    return figure


def _draw_fit(grade: PulseGrade, curve: Axes, residuals: Axes) -> None:
    transient, fit, series = grade.rest.transient, grade.fit, grade.battery.series
    smooth_s = np.geomspace(fit.first_s, transient.seconds, 200)
    curve.plot(smooth_s, series * fit.cell_v(smooth_s), color=FIT, label="two RC pairs")
    curve.plot(transient.times_s, series * transient.cell_v, ".", color=MEASURED, label="measured")
    curve.plot(0, series * transient.loaded_v, "s", color=MEASURED, markersize=4, label="under load")
    curve.axhline(series * fit.ocv_v, color=OTHER, linestyle="--", linewidth=1, label="Voc")
    title = "Voc {Voc V} V, R0 {R0 mOhm} mΩ\nR1 {R1 mOhm} mΩ, C1 {C1 F} F; R2 {R2 mOhm} mΩ, C2 {C2 F} F"
    curve.set(ylabel="voltage, V", title=title.format_map(grade.cells()))
    curve.legend(loc="upper right" if transient.c_rate > 0 else "lower right")
    residuals.plot(
        transient.times_s, 1e3 * series * (transient.cell_v - fit.cell_v(transient.times_s)), ".-", color=FIT
    )
    residuals.set(xlabel="time since the current stopped, s (square-root scale)", ylabel="residual, mV")
    residuals.set_xscale("function", functions=(lambda s: np.sign(s) * np.sqrt(abs(s)), lambda root: root * abs(root)))
    residuals.set_xticks([s for s in TICKS_S if s == 0 or transient.seconds / 200 < s <= transient.seconds])
    residuals.set_xlim(-transient.seconds / 1000, transient.seconds * 1.05)


def _draw_belief(belief: Belief, axes: Axes) -> None:
    socs, probability, soc = belief
    axes.plot(100 * socs, probability, color=OTHER)
    inside = (soc.low <= socs) & (socs <= soc.high)
    axes.fill_between(100 * socs[inside], probability[inside], color=OTHER, alpha=0.25, label="95 %")
    axes.axvline(100 * soc.mean, color=OTHER, linewidth=1)
    axes.set(xlabel="SOC, %", xlim=(0, 100), ylabel="posterior probability", ylim=(0, None), yticks=[])
    axes.legend()


def _draw_judgement(judged: Judgement, nominal_ah: float, joint: Axes, readings: Axes) -> None:
    posterior = judged.posterior
    joint.pcolormesh(nominal_ah * posterior.sohs, 100 * posterior.socs, posterior.probability, cmap="Blues", vmin=0)
    soc, (bottom, top) = posterior.soc, joint.get_ylim()
    margin = soc.high - soc.low
    joint.set_ylim(max(100 * (soc.low - margin), bottom), min(100 * (soc.high + margin), top))
    joint.set_ylabel("SOC, %: the grid's posterior")
    found = {"reported": judged.combined, "trees": judged.trees, "grid": posterior.soh}
    for place, (soh, color) in enumerate(zip(found.values(), (FIT, MEASURED, OTHER), strict=True)):
        readings.hlines(place, nominal_ah * soh.low, nominal_ah * soh.high, color=color)
        readings.plot(nominal_ah * soh.mean, place, "o", color=color, markersize=4)
    readings.set_yticks(range(len(found)), list(found))
    readings.set(xlabel="capacity, Ah, with 95 % interval", ylim=(-0.6, 2.6))


def draw_ranking(grades: Sequence[PulseGrade], figure: SubFigure) -> None:
    """Best at the top: by capacity, and then by R0."""

    def rank(values: dict[str, float]) -> list[float]:
        return [x if isfinite(x) else inf for x in (-values["capacity_ah"], values["r0_ohm"])]

    ranked = sorted(((grade.values(), grade) for grade in grades), key=lambda pair: rank(pair[0]))
    panels = [("capacity", "ah", "capacity, Ah")] * any(grade.judgement for grade in grades) + [
        ("soc", "pct", "SOC, %")
    ]
    axes = figure.subplots(1, len(panels) + 1, sharey=True, squeeze=False)[0]
    places = range(1, len(ranked) + 1)
    for panel, (name, unit, label) in zip(axes, panels, strict=False):
        mean, low, high = ([values[f"{name}{end}_{unit}"] for values, _ in ranked] for end in ENDS)
        panel.hlines(places, low, high, color=OTHER, alpha=0.5)
        panel.plot(mean, places, "o", color=OTHER, markersize=3)
        panel.set_xlabel(f"{label}, with 95 % interval")
    axes[-1].plot([1e3 * values["r0_ohm"] for values, _ in ranked], places, "o", color=FIT, markersize=3)
    axes[-1].set(xlabel="R0, mΩ", ylim=(len(ranked) + 0.5, 0.5))
    if len(ranked) <= MOST_NAMED:
        repeats = len({grade.file for grade in grades}) < len(grades)
        axes[0].set_yticks(places, [short_name(grade.file, grade.test if repeats else 1) for _, grade in ranked])
    else:
        axes[0].set_ylabel("rank")
