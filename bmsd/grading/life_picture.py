"""Draws each history with the fan of its futures."""

from math import ceil

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bmsd.estimation.life.logbook import Finding, Outlook
from bmsd.grading.canvas import FIT, MEASURED, OTHER, caption, new_figure, png, short_name
from bmsd.grading.life_table import Forecasts
from bmsd.io.logs.logbook import DATE

MOST_PANELS, COLUMNS = 12, 3
FARTHEST = 20.0  # in lengths of the history: any further, and the history could not be seen
LONGEST_DAYS = 100 * 365.0
NO_FAN = {Finding.ENDED: ": ended", Finding.TOO_FEW: ": too few rows"}


def fan_picture(title: str, forecasts: Forecasts) -> bytes:
    return png(lambda: _draw(title, forecasts))


def _draw(title: str, forecasts: Forecasts) -> Figure:
    """Of many cells, those with the least life left."""
    read = [item for item in forecasts.outlooks.items() if item[1].soh.size]
    shown = sorted(read, key=lambda item: np.nan_to_num(item[1].left[1], nan=np.inf))[:MOST_PANELS]
    rows = ceil(len(shown) / COLUMNS)
    figure = new_figure(title, max(2.6 * rows, 4.5))
    for n, (name, outlook) in enumerate(shown, 1):
        draw_fan(axes := figure.add_subplot(rows, min(len(shown), COLUMNS), n), outlook, forecasts)
        if len(shown) > 1:
            axes.set_title(short_name(name, 1) + NO_FAN.get(outlook.finding, ""))
            axes.tick_params("x", labelrotation=30)
    keys = {label: mark for axes in figure.axes for mark, label in zip(*axes.get_legend_handles_labels(), strict=True)}
    figure.legend(keys.values(), keys, loc="outside right center")
    if len(shown) == 1:
        caption(figure, forecasts.sentences(shown[0][1]))
    elif len(shown) < len(read):
        caption(figure, f"The {len(shown)} cells with the least life left, of {len(read)}.")
    return figure


def draw_fan(axes: Axes, outlook: Outlook, forecasts: Forecasts) -> None:
    end_pct, dated = 100 * forecasts.end_soh, forecasts.book.axis == DATE
    axes.set(xlabel=forecasts.book.axis, ylabel="SOH, %")
    axes.axhline(end_pct, color=MEASURED, linestyle="--", linewidth=0.8)
    axes.plot(outlook.ages, 100 * outlook.soh, ".", color=MEASURED, markersize=4, label="measured")
    lowest, highest = 100 * outlook.soh.min(initial=forecasts.end_soh), 100 * outlook.soh.max(initial=forecasts.end_soh)
    margin = 1 + 0.1 * (highest - lowest)
    axes.set_ylim(bottom := lowest - 3 * margin, top := highest + margin)
    if outlook.spikes.size:
        ages, soh = outlook.spikes
        axes.plot(ages, np.clip(100 * soh, bottom, top), "x", color=FIT, clip_on=False, label="left out")
    if outlook.finding not in NO_FAN:
        length, (low, middle, high) = np.ptp(outlook.ages), outlook.left
        reach = min(max(1.1 * high, 0.1 * length), max(FARTHEST * length, 1.2 * middle))
        ages = np.linspace(outlook.ages[-1], outlook.last_age + (min(reach, LONGEST_DAYS) if dated else reach), 120)
        futures = [np.interp(ages, *future) for future in zip(outlook.ages_ahead, 100 * outlook.soh_ahead, strict=True)]
        bands = np.percentile(futures, [5, 25, 50, 75, 95], axis=0)
        axes.fill_between(ages, bands[0], bands[4], color=OTHER, alpha=0.18, linewidth=0, label="90 % of futures")
        axes.fill_between(ages, bands[1], bands[3], color=OTHER, alpha=0.35, linewidth=0, label="half of them")
        axes.plot(ages, bands[2], color=OTHER)
        interval = [[middle - low], [high - middle]]
        axes.errorbar(outlook.last_age + middle, end_pct, xerr=interval, fmt="o", color=FIT, label="end of life")
        axes.set_xlim(outlook.ages[0] - 0.02 * (ages[-1] - outlook.ages[0]), ages[-1])
    if dated:
        axes.xaxis_date()  # Matplotlib also counts days from 1970
