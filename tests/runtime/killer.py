"""Kills a daemon 200 times as it stores its state in the folder given, and prints what each next start found.

Every daemon is a fork of this process, which has done the slow imports. Half of the kills come after a random time,
and half at a random line of the state store.
"""

import asyncio
import json
import logging
import os
import signal
import sys
import threading
import time
from contextlib import closing
from itertools import count
from math import inf
from pathlib import Path
from random import Random

import can

from bmsd.estimation.estimator import Estimator
from bmsd.io.can.bus import to_message
from bmsd.io.config.settings import parse_config
from bmsd.io.files.yaml_file import Section
from bmsd.io.state import store as state_store
from bmsd.io.vehicle.encoder import Encoder
from bmsd.runtime.daemon import Clock, Daemon
from bmsd.runtime.write_budget import WriteBudget

KILLS = 200


class Car(can.BusABC):
    def __init__(self, config):
        super().__init__("car")
        encoder = Encoder(config.vehicle)
        self._messages = (to_message(*frame, n / 2) for n in count() for frame in encoder.frames(-20, 380, 20))

    def send(self, msg, timeout=None):
        pass

    def _recv_internal(self, timeout):
        time.sleep(0.0001)
        return next(self._messages), False


def live(config, serial, saved, fatal_line):
    """Stores as often as it can, with a serial number that it writes to `saved` once that is done."""
    daemon = Daemon(config, Clock(lambda: -inf, lambda message: message.timestamp, 0.0005), Car)
    save, serials, lines = daemon.keeper.store.save, count(serial + 1), count()

    def numbered_save(state):
        size = save(state | {"serial": (serial := next(serials))})
        os.write(saved, b"%d\n" % serial)
        return size

    def trace(frame, event, _):
        if frame.f_code.co_filename != state_store.__file__:
            return None
        if event == "line" and next(lines) == fatal_line:
            os.kill(os.getpid(), signal.SIGKILL)
        return trace

    daemon.keeper.store.save = numbered_save
    threading.settrace(trace)
    asyncio.run(daemon.run(until=lambda: daemon.uptime_s > 30))


def main(folder):
    logging.disable()
    WriteBudget.allows = lambda *_: True
    settings = {"vehicle": "leaf_ze0", "bus": {"interface": "virtual"}, "state_dir": str(folder)}
    config, random, serial = parse_config(Section(settings, Path("c.yaml"))), Random(0), 0

    def restore(state):
        Estimator.restored(config.battery, state["estimator"], same_clock=False)
        return state["serial"]

    for kill in range(KILLS):
        reader, writer = os.pipe()
        fatal_line = random.randrange(50) if kill % 2 else None
        if not (pid := os.fork()):
            try:
                live(config, serial, writer, fatal_line)
            finally:
                os._exit(1)
        os.close(writer)
        with open(reader) as saved:
            first = saved.readline()
            if fatal_line is None:
                time.sleep(random.uniform(0, 0.01))
                os.kill(pid, signal.SIGKILL)
            promised = int([serial, *(first + saved.read()).split()][-1])
        ending = os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
        files = sorted(path.suffix for path in folder.iterdir() if path.suffix != ".journal")
        with closing(state_store.StateStore(folder, config.battery)) as store:
            serial = store.open(restore)
        print(json.dumps({"ending": ending, "files": files, "ahead": serial - promised, "notes": store.notes}))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
