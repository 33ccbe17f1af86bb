"""Carries out the owner's commands between two turns of the daemon, one at a time, and answers once they are stored."""

import logging
from collections.abc import Generator
from math import isnan

from bmsd.errors import InputError
from bmsd.estimation.owner.readings import Figure, Figures, Outcome
from bmsd.io.sockets.control import Caller, ControlServer
from bmsd.io.sockets.status import Report
from bmsd.runtime.daemon import Daemon
from bmsd.runtime.write_budget import WriteBudget

# (default, least, most). For SOC in points: a charger's end is sharper than another gauge. For capacity in percent
# of the reading: a careful discharge test, at a current and a temperature that are not quite the data sheet's.
FULL_SIGMAS, SOC_SIGMAS, CAPACITY_SIGMAS = (1.0, 0.2, 30.0), (2.0, 0.2, 30.0), (2.0, 0.5, 30.0)
POSSIBLE_SOHS = (0.2, 1.3)  # beyond these it is a cell's figure, another unit or a wrong nameplate

Work = Generator[None, None, Report]
"""Yields while it waits for the card."""

log = logging.getLogger(__name__)


class Controls:
    def __init__(self, daemon: Daemon, server: ControlServer) -> None:
        self._daemon, self._server = daemon, server
        self._work: tuple[Work, Caller] | None = None
        self._budget, self._unstored = WriteBudget(), False  # its own, so that a script cannot wear out the card

    def poll(self) -> None:
        if not self._work:
            if self._unstored and self._budget.allows(self._daemon.uptime_s, quiet=True):
                self._unstored = False
                self._daemon.store_now()
            if not (asked := next(self._server.requests(), None)):
                return
            self._work = self._carry_out(asked[0]), asked[1]
        work, caller = self._work
        try:
            next(work)
            return
        except StopIteration as done:
            caller.reply(done.value)
        except InputError as error:
            caller.reply({"refused": str(error)})
        self._work = None

    def close(self) -> None:
        """After the daemon's last write."""
        if self._work:
            self.poll()

    def _carry_out(self, request: Report) -> Work:
        if request.get("command") == "new-pack":
            return (yield from self._new_pack())
        if request.get("command") == "set":
            return (yield from self._set(request))
        raise InputError("the running daemon does not know that command. Restart it, if bmsd has been upgraded.")

    def _set(self, request: Report) -> Work:
        daemon, nominal_ah = self._daemon, self._daemon.config.battery.nominal_ah
        of_soc = "capacity_ah" not in request
        said = _soc(request) if of_soc else _capacity(request, nominal_ah)
        before = daemon.pipeline.estimator.figures
        outcome = daemon.tell(said, of_soc)
        unit = 100.0 if of_soc else nominal_ah
        answer = {"outcome": outcome, "said": [unit * x for x in said], "before": _shown(before, nominal_ah)}
        answer["after"] = _shown(daemon.pipeline.estimator.figures, nominal_ah)
        if outcome is Outcome.CONTRADICTED:
            return answer
        log.info("was told %s %.4g, sigma %.2g", "SOC" if of_soc else "capacity", *(unit * x for x in said))
        if not daemon.keeper:
            return answer | {"unstored": "The config has no state_dir, so a restart forgets it."}
        self._unstored = not self._budget.allows(daemon.uptime_s, quiet=True)
        if self._unstored:
            return answer | {"unstored": "To spare the card it is stored within 12 minutes, or when bmsd stops."}
        write = daemon.store_now()
        while not write.done:
            yield
        return answer | {"unstored": write.failure and f"A restart may forget it: {write.failure}"}

    def _new_pack(self) -> Work:
        daemon = self._daemon
        write = daemon.store_now(retire=True)
        while not write.done:
            yield
        if write.failure:
            return {"failed": f"the old pack's record cannot be kept aside, so nothing is changed. {write.failure}"}
        daemon.start_afresh()
        self._unstored = False
        log.info("started afresh for pack %d", daemon.pack_number)
        return {"pack_number": daemon.pack_number, "kept": [str(path.absolute()) for path in write.kept]}


def _soc(request: Report) -> Figure:
    full = request.get("full") is True
    soc_pct = 100.0 if full else _number(request, "soc_pct", 0.0, 100.0, "--soc", "%. Give the charge in percent")
    default, least, most = FULL_SIGMAS if full else SOC_SIGMAS
    remedy = f"points. Leave it out for {default:g}"
    return Figure(soc_pct / 100, _number({"sigma": default} | request, "sigma", least, most, "--sigma", remedy) / 100)


def _capacity(request: Report, nominal_ah: float) -> Figure:
    remedy = f"Ah for a nameplate of {nominal_ah:g} Ah. Give the whole pack's Ah, or correct `battery:` in the config"
    low_ah, high_ah = (soh * nominal_ah for soh in POSSIBLE_SOHS)
    said_ah = _number(request, "capacity_ah", low_ah, high_ah, "--capacity-ah", remedy)
    default_ah, least_ah, most_ah = (pct / 100 * said_ah for pct in CAPACITY_SIGMAS)
    remedy = f"Ah. Leave it out for {default_ah:.3g}"
    sigma_ah = _number({"sigma": default_ah} | request, "sigma", least_ah, most_ah, "--sigma", remedy)
    return Figure(said_ah / nominal_ah, sigma_ah / nominal_ah)


def _number(request: Report, key: str, low: float, high: float, flag: str, remedy: str) -> float:
    if type(value := request.get(key, "nothing")) not in (int, float) or not low <= value <= high:
        raise InputError(f"{flag}: {value!s:.20} is not within {low:.4g} to {high:.4g} {remedy}.")
    return float(value)


def _shown(figures: Figures, nominal_ah: float) -> Report:
    return {
        "soc_pct": None if isnan(figures.soc.value) else [100 * x for x in figures.soc],
        "capacity_ah": [nominal_ah * x for x in figures.soh],
    }
