"""The answer in plain words: charge, health, life, how sure each is, and whether the data can be trusted."""

from math import isfinite
from typing import NamedTuple, TypeVar

import numpy as np

from bmsd.estimation.constants import DAY_S
from bmsd.estimation.numeric import Floats
from bmsd.estimation.types import Status
from bmsd.io.results.cell_findings import cell_findings
from bmsd.io.results.cell_words import cells_text, claims_text
from bmsd.io.results.durations import duration
from bmsd.io.results.health_findings import SIGMAS_90, findings
from bmsd.io.results.health_words import ON_ASSUMED_HEALTH, advice_with_reason, assumption, growth_text, losses_text
from bmsd.io.results.life_words import in_years, is_over
from bmsd.report.problems import GAP
from bmsd.report.recording import Recording
from bmsd.report.words import amount, counted, sentence

SPOILING_FRACTION = 0.2  # of the logged time
Amount = TypeVar("Amount", float, Floats)


class Card(NamedTuple):
    title: str
    answer: str
    detail: str
    tone: str = ""
    """A class of page.css."""


def likely_range(capacity: Amount, sigma: Amount) -> tuple[Amount, Amount]:
    """It holds the truth nine times in ten. Capacity is estimated as its log."""
    spread = np.exp(SIGMAS_90 * np.minimum(sigma / capacity, 1.0))
    return capacity / spread, capacity * spread


def cards(recording: Recording) -> list[Card]:
    return [_charge(recording), _health(recording), _life(recording), _data(recording)]


def remarks(recording: Recording) -> dict[str, str]:
    """What stands under the cards, by its heading."""
    found = findings(recording.estimator, recording.battery)
    losses, growth = losses_text(found["wear"]), growth_text(found["wear"])
    wear = [losses and sentence(losses), growth and f"Resistance: {growth}."]
    purpose = "To be surer of health" if found["capacity"]["measured"] else "To measure health"
    said = {purpose: advice_with_reason(found["coverage"]), "Wear": " ".join(filter(None, wear))}
    cells = cell_findings(recording.estimator)
    claims = claims_text(cells)
    said |= {"Cells": cells_text(cells), "The pack says": claims and f"{claims}."}
    return {heading: words for heading, words in said.items() if words}


def distrust(recording: Recording) -> str:
    """Why none of the figures should be believed; empty if they may be."""
    spans = recording.problems.spans
    logged_s = recording.end_s - recording.start_s - (spans[GAP].total_s if GAP in spans else 0)
    serious = {kind: spans[kind].total_s for kind in recording.problems.serious}
    if recording.problems.spoiling in recording.problems.warnings:
        return recording.problems.spoiling
    if recording.last.status is Status.FAULT or (recording.estimator.contradiction and recording.estimator.problem):
        return f"At the end of the log, {recording.estimator.problem}."
    if serious and (total_s := sum(serious.values())) > SPOILING_FRACTION * logged_s:
        cause = max(serious, key=serious.__getitem__)[1]
        return f"{100 * total_s / logged_s:.0f} % of the log is flagged. {sentence(cause)}"
    return ""


def _charge(recording: Recording) -> Card:
    last = recording.last
    low, high = (min(max(last.soc_pct + way * SIGMAS_90 * last.soc_sigma_pct, 0), 100) for way in (-1, 1))
    decimals = int(high - low < 3)
    detail = f"Likely {low:.{decimals}f} to {high:.{decimals}f} %."
    if isfinite(last.energy_wh):
        energy = f"{amount(last.energy_wh / 1000)} kWh" if last.energy_wh >= 1000 else f"{amount(last.energy_wh)} Wh"
        detail += f" About {energy} left."
    return Card("Charge at the end", f"{last.soc_pct:.{decimals}f} %", detail)


def _health(recording: Recording) -> Card:
    last, battery, capacity = recording.last, recording.battery, recording.estimator.capacity
    if not capacity.measured:
        assumed = assumption(findings(recording.estimator, battery)["capacity"])
        detail = f"Until it is, {assumed}. That is {amount(last.capacity_ah)} Ah."
        return Card("Health", "Not measured", detail, "unknown")
    low, high = (100 * x / battery.nominal_ah for x in likely_range(last.capacity_ah, last.capacity_sigma_ah))
    detail = (
        f"Likely {low:.0f} to {high:.0f} %. It holds {amount(last.capacity_ah)} Ah of the nameplate's "
        f"{battery.nominal_ah:g} Ah."
    )
    if recording.problems.serious:
        detail += " Problems in the data may have misled it."
    end = battery.end_of_life_soh_pct
    return Card("Health", f"{last.soh_pct:.0f} %", detail, "good" if low > end else "bad" if high < end else "warn")


def _life(recording: Recording) -> Card:
    last, end = recording.last, f"{recording.battery.end_of_life_soh_pct:g} % health"
    if not isfinite(last.rul_cycles):
        return Card("Life left", "No forecast", "Health has not been measured for long enough.", "unknown")
    doubt = "" if recording.estimator.capacity.measured else f" {ON_ASSUMED_HEALTH}."
    if is_over(life := last._asdict()):
        rest = f" It may last {last.rul_high_cycles:,.0f} more cycles." * (last.rul_high_cycles >= 1.5)
        return Card("Life left", "None", f"It has probably reached its end of life, set at {end}.{rest}{doubt}", "bad")
    answer = counted(round(last.rul_cycles), "cycle")
    if years := in_years(life):
        answer, detail = years[0], f"Likely {years[1]} years at recent use until {end}. That is about {answer}."
    else:
        detail = f"Likely {last.rul_low_cycles:,.0f} to {last.rul_high_cycles:,.0f} full cycles until {end}."
        if isfinite(last.rul_days):
            detail += f" About {duration(DAY_S * last.rul_days)} at recent use."
    fast = last.ageing_fast == 1
    detail += " It is ageing much faster than the model's cells did." * fast
    return Card("Life left", answer, detail + doubt, "warn" * fast)


def _data(recording: Recording) -> Card:
    problems = recording.problems
    count = len(problems.serious) + len(problems.warnings) + problems.more_warnings + bool(problems.steps_back)
    detail = f"{counted(recording.rows, 'row')} over {duration(recording.end_s - recording.start_s)}"
    detail += f", with {counted(problems.spans[GAP].count, 'gap')}." if GAP in problems.spans else ", with no gaps."
    if not count:
        return Card("Data", "No problems", detail, "good")
    return Card("Data", counted(count, "problem"), detail, "bad" if distrust(recording) else "warn")
