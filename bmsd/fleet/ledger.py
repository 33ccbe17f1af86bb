"""A vehicle's state together with the list of the logs in it. One write stores both, so they never disagree."""

import json
from dataclasses import dataclass, field
from hashlib import sha256
from pathlib import Path

from bmsd.estimation.stored import from_data
from bmsd.fleet.survey import Entry
from bmsd.io.config.settings import Config
from bmsd.io.files.section import Section
from bmsd.io.results.cell_history import CellHistory
from bmsd.io.state.format import RELEASE
from bmsd.io.state.migrations import State
from bmsd.runtime.replay_state import Carried

ANY_ENTRY = Entry("", "", "", 0.0, 0.0)
LIVE_KEYS = ("bus", "publish", "publish_base_id", "publish_inverter", "state_dir")
CELL_MOMENTS = 32  # of 256 cells, kept twice, they take a tenth of a state file


class NotAFleetStateError(Exception):
    pass


@dataclass
class Ledger:
    settings: str
    state: State | None = None
    counted: list[Entry] = field(default_factory=list)
    failed: list[Entry] = field(default_factory=list)
    """Not tried again until the file or the settings change."""
    before_last: State | None = None
    """The state without the last log, which is the one that may still be growing."""
    forgotten: int = 0
    """How many removed logs are counted, but no longer listed."""

    @classmethod
    def restored(cls, stored: State, config: Config) -> "Ledger":
        """Raises ValueError if it has the wrong form."""
        state = dict(stored)
        if (kept := state.pop("fleet", None)) is None:
            raise NotAFleetStateError
        try:
            counted, failed = ([from_data(ANY_ENTRY, x, "fleet") for x in kept[key]] for key in ("counted", "failed"))
            for each in filter(None, (state, kept["before_last"])):
                Carried.restored(each, config)
                cell_history(each)
            return cls(kept["settings"], state, counted, failed, kept["before_last"], int(kept["forgotten"]))
        except (LookupError, TypeError):
            raise ValueError("its list of logs does not have the form that this release stores") from None

    def stored(self) -> State:
        lists = {"counted": self.counted, "failed": self.failed, "forgotten": self.forgotten}
        return {**(self.state or {}), "fleet": {"settings": self.settings, **lists, "before_last": self.before_last}}

    def count(self, log: Entry, ending: State, history: CellHistory) -> None:
        if history.moments:
            ending = ending | {"cell_history": history.stored()}
        # Through JSON, so that a run that goes on and one that was stopped here start the next log alike.
        self.before_last, self.state = self.state, json.loads(json.dumps(ending))
        self.counted.append(log)

    def can_rewind(self, kept: int) -> bool:
        return kept == len(self.counted) - 1 and self.before_last is not None

    def rewind(self, kept: int) -> None:
        """To the first `kept` logs if it can, and otherwise to none."""
        if self.can_rewind(kept):
            self.state, self.counted, self.before_last = self.before_last, self.counted[:kept], None
        elif kept < len(self.counted):
            self.state, self.counted, self.before_last, self.forgotten = None, [], None, 0


def cell_history(state: State | None) -> CellHistory:
    """It lies in the state, so that it is rewound with it."""
    history = CellHistory(("soc_offset_pct",), CELL_MOMENTS)
    history.restore((state or {}).get("cell_history", []))
    return history


def settings_digest(top: Section, files: list[Path]) -> str:
    """Of all that a replay depends on: the release, the config, and the files that it led to."""
    settings = sorted((key, value) for key, value in top.raw.items() if key not in LIVE_KEYS)
    digest = sha256(repr((RELEASE, settings, top.section("bus").raw.get("channel"))).encode())
    for path in files:
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]
