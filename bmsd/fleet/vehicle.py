"""Brings one vehicle's state up to date with its logs. This is all that a worker runs."""

import json
from contextlib import closing
from math import nan

from bmsd.errors import InputError
from bmsd.estimation.estimator import Estimator
from bmsd.fleet.folder import Vehicle, find_config, find_logs
from bmsd.fleet.intake import usable_logs
from bmsd.fleet.ledger import Ledger, NotAFleetStateError, cell_history, settings_digest
from bmsd.fleet.order import ambiguities
from bmsd.fleet.outcome import Outcome, cause, warnings_logged
from bmsd.fleet.plan import plan
from bmsd.fleet.survey import Entry
from bmsd.io.config.settings import Config, parse_config
from bmsd.io.files.small_file import files_read
from bmsd.io.files.yaml_file import read_yaml
from bmsd.io.results.health_report import health_report
from bmsd.io.state.store import StateStore
from bmsd.runtime.replay import replay
from bmsd.runtime.replay_state import Carried

LONGEST_REMARK = 1000


def update(vehicle: Vehicle) -> Outcome:
    """Whatever goes wrong is told in the outcome."""
    outcome = Outcome(vehicle.name)
    try:
        top = read_yaml(find_config(vehicle))
        with files_read() as files:
            config = parse_config(top)
        with closing(StateStore(vehicle.state, config.battery)) as store:
            _update(vehicle, config, settings_digest(top, files), store, outcome)
    except Exception as error:
        outcome.problems.append(cause(error, vehicle.folder))
    for lines in (outcome.problems, outcome.notes):
        lines[:] = sorted({_from_root(line, vehicle) for line in lines})
    return outcome


def _update(vehicle: Vehicle, config: Config, settings: str, store: StateStore, outcome: Outcome) -> None:
    try:
        ledger = store.open(lambda state: Ledger.restored(state, config)) or Ledger(settings)
    except NotAFleetStateError:
        raise InputError(
            f"{store.path}: was last written by another command, so the logs in it are not known. "
            "Move that folder away, or give --state another."
        ) from None
    outcome.notes += store.notes
    saved = json.dumps(ledger.stored())
    names = find_logs(vehicle)
    if ledger.settings != settings:
        ledger.settings, ledger.failed = settings, []
        if {log.name for log in ledger.counted} <= set(names):
            ledger = Ledger(settings)
    wanted, late = plan(ledger, usable_logs(vehicle.folder, names, config, ledger, outcome))
    for log in late:
        outcome.leave_out(
            f"{vehicle.folder / log.name}: has changed, or is older than logs already counted, and some of those are "
            f"gone. Put them back, remove this one, or delete {vehicle.state} to start again from the logs here."
        )
    for due in [*wanted, None]:  # the last turn stores any renaming
        if due:
            _replay(vehicle, due, config, ledger)
        if ledger.state and (now := json.dumps(ledger.stored())) != saved:
            store.save(ledger.stored())
            saved = now
    _report(vehicle, config, ledger, outcome)


def _replay(vehicle: Vehicle, log: Entry, config: Config, ledger: Ledger) -> None:
    """Into an estimator of its own, so that a log that fails halfway leaves no trace."""
    carried = Carried.restored(ledger.state, config) if ledger.state else Carried()
    estimator = carried.estimator = carried.estimator or Estimator(config.battery)
    history = cell_history(ledger.state)
    try:
        with warnings_logged() as received:
            for _ in replay(vehicle.folder / log.name, config, carried):
                history.read(estimator, _record_s(estimator))
        assert carried.ending
    except Exception as error:
        remark = _from_root(cause(error, vehicle.folder / log.name), vehicle)
        ledger.failed.append(log._replace(remark=remark[:LONGEST_REMARK]))
    else:
        remark = _from_root(" ".join(received), vehicle)
        ledger.count(log._replace(remark=remark[:LONGEST_REMARK]), carried.ending, history)


def _record_s(estimator: Estimator) -> float:
    """The record's clock runs on, even where each log starts at zero."""
    return estimator.record.seen_s + estimator.record.gap_s


def _report(vehicle: Vehicle, config: Config, ledger: Ledger, outcome: Outcome) -> None:
    for log in ledger.failed:  # a cause that lies in the config does not name the log
        named = log.remark.startswith(name := f"{vehicle.name}/{log.name}")
        outcome.leave_out(log.remark if named else f"{name}: {log.remark}")
    outcome.notes += ambiguities(ledger.counted) + [log.remark for log in ledger.counted if log.remark]
    if ledger.state and (estimator := Carried.restored(ledger.state, config).estimator):
        outcome.health = health_report(estimator, config.battery)
        outcome.cell_history = cell_history(ledger.state)
        outcome.cell_history.read(estimator, _record_s(estimator), is_last=True)
        outcome.logs = ledger.forgotten + len(ledger.counted)
        outcome.last_s = max((log.end_s for log in ledger.counted if log.dated), default=nan)


def _from_root(text: str, vehicle: Vehicle) -> str:
    """So that the results are the same wherever the fleet's folder lies."""
    return text.replace(f"{vehicle.root}/", "")
