"""Sorts a vehicle's files into the logs that may be counted and those that must not be."""

from collections.abc import Iterator
from pathlib import Path

from bmsd.fleet.ledger import Ledger
from bmsd.fleet.order import in_order
from bmsd.fleet.outcome import Outcome, cause
from bmsd.fleet.survey import Entry, is_estimates, repeats, stamp, survey
from bmsd.io.config.settings import Config


def usable_logs(folder: Path, names: list[str], config: Config, ledger: Ledger, outcome: Outcome) -> list[Entry]:
    """Each recording once. What is left out goes into the outcome, or stays in the ledger's `failed`."""
    counted = {(log.name, log.digest) for log in ledger.counted}
    logs = in_order(_surveyed(folder, names, config, ledger, outcome))
    unique: dict[str, Entry] = {}
    for log in logs:
        if (first := unique.setdefault(log.digest, log)) is not log:
            outcome.notes.append(f"{folder / log.name}: has the same readings as {first.name}, and is counted once.")
    usable: list[Entry] = []
    running: list[Entry] = []
    for log in unique.values():
        running = [other for other in running if other.overlaps(log)]
        unchecked = (x for x in running if not {(x.name, x.digest), (log.name, log.digest)} <= counted)
        if other := next((x for x in unchecked if repeats(folder / log.name, folder / x.name, config)), None):
            outcome.leave_out(
                f"{folder / log.name}: repeats readings of {other.name}, which would count twice. "
                "Remove one of the two, or cut the part that they share."
            )
            continue
        usable.append(log)
        running += [log] * log.dated  # with no dates, the same readings at the same times prove nothing
    return usable


def _surveyed(folder: Path, names: list[str], config: Config, ledger: Ledger, outcome: Outcome) -> Iterator[Entry]:
    counted, failed = ({(log.name, log.stamp): log for log in logs} for logs in (ledger.counted, ledger.failed))
    ledger.failed = []
    for name in names:
        try:
            if (key := (name, stamp(folder / name))) in failed:
                ledger.failed.append(failed[key])
            elif key in counted:
                yield counted[key]
            elif not is_estimates(folder / name):
                yield survey(folder, name, config)
        except Exception as error:
            outcome.leave_out(cause(error, folder / name))
