"""The daemon's side of the state: when to write, and a thread to do it, since a card can stall for seconds."""

import threading
from collections.abc import Callable
from math import inf
from queue import SimpleQueue

from bmsd.errors import InputError
from bmsd.estimation.battery import Battery
from bmsd.estimation.estimator import Estimator
from bmsd.io.state.migrations import State
from bmsd.io.state.snapshot import carried_over
from bmsd.io.state.store import FolderInUseError, StateStore
from bmsd.runtime.off_time import OffTime

FIRST_AFTER_S = 60.0  # where power goes with the ignition, short trips would otherwise never be stored
EVERY_S = 300.0
EARNED_EVERY_S, MOST_SAVED_UP = 240.0, 3.0
CLOSING_S = 10.0
STALLED_S = 60.0


class WriteBudget:
    """Pure. Writes are earned with time, so a vehicle that wakes every few seconds cannot wear out the card."""

    def __init__(self) -> None:
        self._due_s = inf
        self._earned, self._earned_s = MOST_SAVED_UP, inf

    def allows(self, time_s: float, quiet: bool) -> bool:
        """Asked while there is something new to write. A yes is counted as a write."""
        if self._due_s == inf:
            self._due_s = time_s + FIRST_AFTER_S
        self._earned = min(self._earned + max(time_s - self._earned_s, 0) / EARNED_EVERY_S, MOST_SAVED_UP)
        self._earned_s = time_s
        if self._earned < 1 or not (quiet or time_s >= self._due_s):
            return False
        self._earned -= 1
        self._due_s = inf if quiet else time_s + EVERY_S
        return True


class StateKeeper:
    def __init__(self, store: StateStore) -> None:
        self.store = store
        self.writes = self.written_bytes = self.failures = 0
        self.written_s: float | None = None
        self.thread = threading.Thread(target=self._write_all, name="state-write", daemon=True)
        self._budget = WriteBudget()
        self._jobs: SimpleQueue[tuple[State, int, float] | None] = SimpleQueue()
        self._writing_since_s: float | None = None
        self._stored_samples = 0
        self._failure = ""

    def restore(self, battery: Battery, off_time: OffTime) -> Estimator | None:
        """Raises only if another process has the folder: an estimate from scratch is better than none."""

        def restored(state: State) -> Estimator:
            estimator = carried_over(battery, state)
            off_time.restore(state)
            return estimator

        try:
            return self.store.open(restored)
        except FolderInUseError:
            raise
        except (InputError, OSError) as error:
            self._fail(error)
            return None

    def offer(self, time_s: float, quiet: bool, samples: int, snapshot: Callable[[], State]) -> None:
        """Starts a write if one is due and the estimator has had samples since the last that succeeded."""
        if self._writing_since_s is None and samples != self._stored_samples and self._budget.allows(time_s, quiet):
            self._writing_since_s = time_s
            self._jobs.put((snapshot(), samples, time_s))

    def finish(self, time_s: float, samples: int, snapshot: Callable[[], State]) -> None:
        """The last write, outside the budget."""
        self._writing_since_s = time_s
        self._jobs.put((snapshot(), samples, time_s))

    def close(self) -> None:
        self._jobs.put(None)
        self.thread.join(CLOSING_S)
        if self.thread.is_alive():
            self._fail(TimeoutError(0, "the disk does not answer"))

    def problems(self, time_s: float) -> dict[str, str]:
        since_s = self._writing_since_s
        stalled = since_s is not None and time_s - since_s > STALLED_S
        return {
            "state_read": " ".join(self.store.notes),
            "state_write": f"{self.store.path}: a write is not ending. Check the disk." if stalled else self._failure,
        }

    def _write_all(self) -> None:
        while job := self._jobs.get():
            state, samples, time_s = job
            if samples != self._stored_samples:
                try:
                    self.written_bytes += self.store.save(state)
                except (InputError, OSError) as error:
                    self._fail(error)
                    self.failures += 1
                else:
                    self._stored_samples, self.written_s, self._failure = samples, time_s, ""
                    self.writes += 1
            self._writing_since_s = None
        self.store.close()

    def _fail(self, error: InputError | OSError) -> None:
        if isinstance(error, OSError):
            cause = f"{self.store.path}: {error.strerror}. Check the disk's space, its mount and the permissions."
        else:
            cause = str(error)
        self._failure = f"the state is not being stored. {cause}"
