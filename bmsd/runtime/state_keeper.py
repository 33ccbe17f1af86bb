"""The daemon's side of the state and its journal. A thread writes them, since a card can stall for seconds."""

import os
import threading
from collections.abc import Callable
from functools import partial
from pathlib import Path
from queue import SimpleQueue

from bmsd.errors import InputError
from bmsd.estimation.battery import Battery
from bmsd.estimation.estimator import Estimator
from bmsd.io.state.journal import Entry, Journal
from bmsd.io.state.migrations import State
from bmsd.io.state.snapshot import carried_over
from bmsd.io.state.store import FolderInUseError, StateStore
from bmsd.runtime.off_time import OffTime
from bmsd.runtime.write_budget import JournalBudget, WriteBudget

CLOSING_S = 10.0
STALLED_S = 60.0


class Write:
    """One that somebody waits for. The writing thread fills it in."""

    def __init__(self, done: bool = False) -> None:
        self.done, self.failure = done, ""
        self.kept: list[Path] = []


class StateKeeper:
    def __init__(self, store: StateStore) -> None:
        self.store, self.journal = store, Journal(store)
        self.writes = self.written_bytes = self.failures = 0
        self.written_s: float | None = None
        self.journal_writes = self.journal_written_bytes = self.journal_failures = 0
        self.recovered_s = 0.0
        """The seconds of counting that the journal added to the state at the start."""
        self.thread = threading.Thread(target=self._write_all, name="state-write", daemon=True)
        self._budget, self._journal_budget = WriteBudget(), JournalBudget()
        # One queue, so that an entry is never written as continuing a state that is later than itself.
        self._jobs: SimpleQueue[Callable[[], None] | None] = SimpleQueue()
        self._writing_since_s: float | None = None
        self._journaling_since_s: float | None = None
        self._stored_samples = 0
        self._retired = False  # so writes of the old pack that are still queued are dropped
        self._failure = self._journal_failure = ""

    @property
    def busy(self) -> bool:
        return self._writing_since_s is not None or self._journaling_since_s is not None

    def restore(self, battery: Battery, off_time: OffTime) -> Estimator | None:
        """Raises only if another process has the folder: an estimate from scratch is better than none."""

        def restored(state: State) -> Estimator:
            estimator = carried_over(battery, state)
            off_time.restore(state)
            return estimator

        try:
            estimator = self.store.open(restored)
        except FolderInUseError:
            raise
        except (InputError, OSError) as error:
            self._fail(error)
            return None
        if estimator and (entry := self.journal.read(stored := estimator.record.counts)):
            self.recovered_s = entry.counts.seen_s - stored.seen_s
            estimator.catch_up(entry.counts)
            off_time.catch_up(self.recovered_s, entry.last_sample_unix_s)
        return estimator

    def offer(self, time_s: float, quiet: bool, samples: int, snapshot: Callable[[], State], entry: Entry) -> None:
        """Starts a write if one is due and the estimator has had samples since the last that succeeded."""
        if self._writing_since_s is None and samples != self._stored_samples and self._budget.allows(time_s, quiet):
            self._journal_budget.saved(entry.counts)
            self._start_write(time_s, samples, snapshot(), entry)

    def offer_count(self, time_s: float, entry: Entry) -> None:
        """Starts a write to the journal if one is due."""
        if self._journaling_since_s is None and self._journal_budget.allows(time_s, entry.counts):
            self._journaling_since_s = time_s
            self._jobs.put(partial(self._write_count, entry))

    def finish(self, time_s: float, samples: int, snapshot: Callable[[], State], entry: Entry) -> None:
        """The last write, outside the budget."""
        self._start_write(time_s, samples, snapshot(), entry)

    def store_now(self, time_s: float, samples: int, state: State, entry: Entry, retire: bool) -> Write:
        """Outside the budget. With `retire` the state is moved aside, and nothing is written until `begin_anew`."""
        self._journal_budget.saved(entry.counts)
        self._start_write(time_s, samples, state, entry)
        self._jobs.put(partial(self._conclude, write := Write(), samples, retire))
        return write

    def begin_anew(self) -> None:
        self._budget, self._journal_budget = WriteBudget(), JournalBudget()
        self._jobs.put(self._resume)

    def close(self) -> None:
        self._jobs.put(None)
        self.thread.join(CLOSING_S)
        if self.thread.is_alive():
            self._fail(TimeoutError(0, "the disk does not answer"))

    def problems(self, time_s: float) -> dict[str, str]:
        failure = self._failure or self._journal_failure
        for path, since_s in ((self.journal.path, self._journaling_since_s), (self.store.path, self._writing_since_s)):
            if since_s is not None and time_s - since_s > STALLED_S:
                failure = f"{path}: a write is not ending. Check the disk."
        return {"state_read": " ".join(self.store.notes), "state_write": failure}

    def _start_write(self, time_s: float, samples: int, state: State, entry: Entry) -> None:
        self._writing_since_s = time_s
        self._jobs.put(partial(self._write_state, time_s, samples, state, entry))

    def _write_all(self) -> None:
        while job := self._jobs.get():
            job()
        self.store.close()

    def _write_state(self, time_s: float, samples: int, state: State, entry: Entry) -> None:
        if samples != self._stored_samples and not self._retired:
            try:
                self.written_bytes += self.store.save(state)
            except (InputError, OSError) as error:
                self._fail(error)
                self.failures += 1
            else:
                self._stored_samples, self.written_s, self._failure = samples, time_s, ""
                self.writes += 1
                # Or the newest slot would still name the state before, and be added to a backup of that.
                if os.path.exists(self.journal.path):
                    self._write_slot(entry)
        self._writing_since_s = None

    def _conclude(self, write: Write, samples: int, retire: bool) -> None:
        if samples != self._stored_samples:
            write.failure = self._failure
        elif retire:
            try:
                write.kept = self.store.retire()
                self._retired, self._stored_samples = True, 0
            except (InputError, OSError) as error:
                write.failure = _cause(self.store.path, error) if isinstance(error, OSError) else str(error)
        write.done = True

    def _resume(self) -> None:
        self._retired = False

    def _write_count(self, entry: Entry) -> None:
        self._write_slot(entry)
        self._journaling_since_s = None

    def _write_slot(self, entry: Entry) -> None:
        try:
            written_bytes = self.journal.write(entry)
        except OSError as error:
            self._journal_failure = (
                f"a power cut would lose the count since the last state. {_cause(self.journal.path, error)}"
            )
            self.journal_failures += 1
        else:
            if written_bytes:
                self._journal_failure = ""
                self.journal_written_bytes += written_bytes
                self.journal_writes += 1

    def _fail(self, error: InputError | OSError) -> None:
        cause = _cause(self.store.path, error) if isinstance(error, OSError) else str(error)
        self._failure = f"the state is not being stored. {cause}"


def _cause(path: Path, error: OSError) -> str:
    return f"{path}: {error.strerror}. Check the disk's space, its mount and the permissions."
