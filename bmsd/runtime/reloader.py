"""Has a new model read and tried by a process of its own, while the daemon goes on publishing with the old one.

A model that crashes the interpreter then ends only that process, and the daemon's memory never holds two estimators.
That process also keeps a copy of the old model, so that a restart does not take what was refused.
"""

import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Callable
from dataclasses import replace

from bmsd.errors import InputError
from bmsd.estimation.battery import Battery
from bmsd.io.config.settings import Config, load_config
from bmsd.io.state.migrations import State
from bmsd.io.state.snapshot import carried_over
from bmsd.runtime.kept_model import forget, keep, kept_file
from bmsd.runtime.model_trial import check_same_pack, try_model

TRIAL_LASTS_S = 100.0


class Reloader:
    def __init__(self) -> None:
        self.taken = self.refused = 0
        self.problem = ""
        """Why the last was refused."""
        self._wanted = False
        self._thread: threading.Thread | None = None
        self._outcome: Battery | str = ""

    @property
    def busy(self) -> bool:
        return self._wanted or self._thread is not None

    def ask(self) -> None:
        """Safe in a signal handler."""
        self._wanted = True

    def poll(self, running: Config, snapshot: Callable[[], State]) -> Battery | None:
        """The battery of the config as it is now on the disk, once its model has passed."""
        if self._thread is None:
            if self._wanted:
                asked = (running, snapshot())
                self._thread = threading.Thread(target=self._try, args=asked, name="reload", daemon=True)
                self._wanted = False
                self._thread.start()
        elif not self._thread.is_alive():
            outcome, self._outcome, self._thread = self._outcome, "", None
            if isinstance(outcome, Battery):
                return outcome
            self._refuse(running, outcome)
        return None

    def resume(self, running: Config) -> None:
        """At the start. A daemon on the kept model tries the config's again, which may have been mended."""
        if kept_file(running.state_dir) in running.files:
            self.ask()
        else:
            forget(running.state_dir)

    def accept(self) -> None:
        self.taken, self.problem = self.taken + 1, ""

    def _refuse(self, running: Config, cause: str) -> None:
        self.refused += 1
        stays = f"the new model is refused, and {running.battery.model.name} stays"
        if kept := kept_file(running.state_dir):
            takes = "A restart takes the config's model, series count and Ah"
            self.problem = f"{stays}. {cause} {takes} only once you have deleted {kept}."
        else:
            self.problem = f"{stays} until bmsd stops. {cause}"

    def _try(self, running: Config, state: State) -> None:
        place = f"{running.path}: battery.model"
        try:
            done = subprocess.run(
                [sys.executable, "-P", "-m", __name__],
                input=pickle.dumps(
                    (running.path, running.state_dir, running.need_vehicle().name, running.battery, state)
                ),
                capture_output=True,
                timeout=TRIAL_LASTS_S,
                env=os.environ | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
            )
            if done.returncode:
                cause = done.stderr.decode(errors="replace").strip().rpartition("\n")[2] or f"status {done.returncode}"
                self._outcome = f"{place}: its trial crashed ({cause:.200}). Copy it again, or train it again."
            else:
                self._outcome = pickle.loads(done.stdout)
        except Exception as error:  # whatever happens, the daemon goes on
            self._outcome = f"{place}: could not be tried ({error}). Try again."


def _check_model(config: Config, old: Battery, state: State) -> None:
    """A corrected series count or Ah in the config is no fault of the model, so it is no reason to keep a copy."""
    if config.battery.model.nominal_ah == old.model.nominal_ah:
        config = replace(config, battery=replace(config.battery, series=old.series, nominal_ah=old.nominal_ah))
    check_same_pack(config, old)
    try_model(config)
    carried_over(config.battery, state)


def _answer() -> None:
    path, state_dir, vehicle, running, state = pickle.load(sys.stdin.buffer)
    keep(state_dir, vehicle, running)  # first, since the trial may take the whole service down
    outcome: Battery | str
    try:
        config = load_config(path)
        _check_model(config, running, state)
        forget(state_dir)
        check_same_pack(config, running)
        outcome = config.battery
    except InputError as error:
        outcome = str(error)
    pickle.dump(outcome, sys.stdout.buffer)


if __name__ == "__main__":
    _answer()
