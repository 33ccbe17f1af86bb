"""The live page: its shell, and the view that its script fetches again and again."""

import json
from string import Template
from typing import Any, NamedTuple

from bmsd.estimation.types import Status
from bmsd.io.results.durations import duration
from bmsd.io.sockets.status import Report
from bmsd.live.panels import panels, problem_list
from bmsd.live.poller import Poller
from bmsd.report.page import asset, page

OWN = "bmsd.live"  # the package of the assets that the report does not share
SIMULATED = "SIMULATED: this is the demo's drive, not a battery. It proves no accuracy."


class State(NamedTuple):
    label: str
    tone: str
    """A class of page.css, or none."""
    notice: str = ""
    stale: bool = False


STATES = {
    Status.OK: State("Live", "good"),
    Status.STARTING: State("Waiting", "", "The daemon runs, and waits for the pack's first readings."),
    Status.DEGRADED: State("Less sure", "warn", "The estimate is less sure than usual."),
    Status.FAULT: State("Fault", "bad", "Something is wrong with the readings. Do not rely on these figures."),
    Status.STALE: State("Pack silent", "warn", "The pack is silent, as when the vehicle is off.", stale=True),
}


class View:
    def __init__(self, poller: Poller, simulated: bool) -> None:
        self._poller, self._simulated = poller, simulated
        self._shown: Report | None = None
        self._panels = panels(None)

    def now(self, own_problems: list[str]) -> dict[str, Any]:
        poller = self._poller
        if poller.last is not self._shown:  # once a poll, however many clients there are
            self._shown, self._panels = poller.last, panels(poller.last)
        problems = [*(report["problems"].values() if (report := poller.latest()) else [poller.problem]), *own_problems]
        return {
            **_state(poller)._asdict(),
            "period_s": poller.period_s,
            "simulated": SIMULATED * self._simulated,
            "panels": self._panels | {"problems": problem_list(problems)},
        }

    def document(self, own_problems: list[str]) -> str:
        """It carries its first view, so that it opens filled."""
        first = json.dumps(self.now(own_problems)).replace("<", r"\u003c")
        return page(
            "bmsd, simulated" if self._simulated else "bmsd",
            Template(asset("live.html", OWN)).substitute(first=first),
            styles=[asset("uplot/uPlot.min.css"), asset("cells.css"), asset("live.css", OWN)],
            scripts=[asset("uplot/uPlot.iife.min.js"), asset("live.js", OWN), asset("plots.js", OWN)],
            connect=True,
        )


def _state(poller: Poller) -> State:
    if (report := poller.latest()) is None:
        return State("No daemon", "bad", f"The daemon does not answer.{_age(poller.age_s)}", stale=True)
    state = STATES[report["estimate"]["status"]]
    if state.stale:
        return state._replace(notice=state.notice + _age(report["input_age_s"]["current"]))
    return state


def _age(age_s: float | None) -> str:
    return "" if age_s is None else f" These figures are stale: they are from {duration(age_s)} ago."
