"""Forecasts from logbooks, as rows of a table and in plain words."""

from datetime import date, timedelta
from textwrap import fill
from typing import NamedTuple

import numpy as np

from bmsd.estimation.constants import YEAR_DAYS
from bmsd.estimation.life.history import LEAST_POINTS
from bmsd.estimation.life.logbook import Finding, Outlook
from bmsd.grading.table import Row, number, screen
from bmsd.io.files.text import printable
from bmsd.io.logs.logbook import DATE, Logbook

LAST_DAY = (date.max - date(1970, 1, 1)).days
EARLY_FRACTION = 1 / 3  # of the way from the first capacity to the end
NOTES = {
    Finding.FADING: "",
    Finding.NO_CHANGE: "no change stands out of the noise yet, so this is only a wide guess",
    Finding.ENDED: "already at or past the end of life",
    Finding.TOO_FEW: f"no forecast: it needs rows at {LEAST_POINTS} different ages",
}
LAST_IS_SPIKE = "the last row was left out as a spike: test again, since if it is true the forecast is wrong"


class Forecasts(NamedTuple):
    book: Logbook
    end_soh: float
    outlooks: dict[str, Outlook]

    def rows(self) -> list[Row]:
        unit, rows = self.book.unit, []
        for name, outlook in self.outlooks.items():
            low, middle, high = outlook.left.tolist()
            row: Row = {"cell": name, f"rul_{unit}": middle, f"rul_low_{unit}": low, f"rul_high_{unit}": high}
            if self.book.axis == DATE:
                early, likely, late = (_date(outlook.last_age + x) for x in outlook.left)
                row |= {"end_date": likely, "end_low_date": early, "end_high_date": late}
            rows.append(row | {"note": note(outlook)})
        return rows

    def warnings(self) -> list[str]:
        """One for each kind of trouble, however many cells have it."""
        troubled: dict[str, list[str]] = {}
        for name, outlook in self.outlooks.items():
            if outlook.finding is not Finding.ENDED and (text := note(outlook)):
                troubled.setdefault(text, []).append(printable(name)[:40])
        return [
            f"{', '.join(names[:3])}{f' and {len(names) - 3} more' * (len(names) > 3)}: {text}."
            for text, names in troubled.items()
        ]

    def summary(self) -> str:
        if len(self.outlooks) == 1:
            ((name, outlook),) = self.outlooks.items()
            return fill(f"{printable(name)}: {self.sentences(outlook)}", 100)
        rows = []
        for name, outlook in self.outlooks.items():
            low, middle, high = map(self._amount, outlook.left)
            soh_pct = f"{100 * outlook.soh[-1]:.1f}" if outlook.soh.size else "-"
            rows.append(({"cell": name, "SOH %": soh_pct, "left": middle, "from": low, "to": high}, note(outlook)))
        title = f"Life left until {100 * self.end_soh:g} %, after each cell's last row, with its 90 % interval:"
        return f"{title}\n{screen(rows)}"

    def sentences(self, outlook: Outlook) -> str:
        if outlook.finding is Finding.TOO_FEW:
            return f"{note(outlook).capitalize()}."
        now, end = f"Capacity was last {100 * outlook.soh[-1]:.1f} % of nominal.", f"{100 * self.end_soh:g} %"
        if outlook.finding is Finding.ENDED:
            return f"{now} It has already reached its end of life at {end}."
        low, middle, high = map(self._amount, outlook.left)
        text = f"{now} It should reach {end} about {middle} after the last row (90 % interval: {low} to {high})."
        if self.book.axis == DATE and all(dates := [_date(outlook.last_age + x)[:7] for x in outlook.left]):
            text += f" That is around {dates[1]}, or between {dates[0]} and {dates[2]}."
        if remark := note(outlook):
            text += f" {remark.capitalize()}."
        elif outlook.soh[-1] >= outlook.soh[0]:
            text += " Capacity is no lower than in the first row, so this is only a wide guess."
        elif outlook.soh[0] - outlook.soh[-1] < EARLY_FRACTION * (outlook.soh[0] - self.end_soh):
            text += " Little of the fade has been seen: if the battery is young, it may well last longer."
        if spikes := outlook.spikes.shape[1]:
            text += f" Rows left out as spikes: {spikes}."
        return text

    def _amount(self, age: float) -> str:
        if not np.isfinite(age):
            return "-"
        unit = "on the odometer" if self.book.unit == "distance" else self.book.unit
        if unit == "days" and age > YEAR_DAYS:
            age, unit = age / YEAR_DAYS, "years"
        rounded = float(f"{age:.2g}")  # no forecast is good to a third digit
        return f"{f'{rounded:,.0f}' if rounded >= 10 or not rounded else number(rounded, 2)} {unit}"


def note(outlook: Outlook) -> str:
    dropped = outlook.spikes.size and outlook.last_age > outlook.ages[-1]
    return "; ".join(filter(None, [NOTES[outlook.finding], LAST_IS_SPIKE if dropped else ""]))


def _date(day: float) -> str:
    return (date(1970, 1, 1) + timedelta(int(day))).isoformat() if day < LAST_DAY else ""
