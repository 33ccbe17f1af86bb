"""Drives a daemon at a steady current, says so, and waits in mid-drive to be killed.

    driver.py FOLDER SECONDS AMPS

The car waits for the loop and for the card before each second, so the machine's speed changes nothing.
"""

import asyncio
import sys
import time
from math import inf
from pathlib import Path

import can

from bmsd.io.can.bus import to_message
from bmsd.io.config.settings import parse_config
from bmsd.io.files.yaml_file import Section
from bmsd.io.vehicle.encoder import Encoder
from bmsd.runtime.daemon import Clock, Daemon

PATIENCE_S = 60  # only so that it does not outlive a test that failed


def main(folder, seconds, current_a):
    bus = {"interface": "virtual", "channel": "driver"}
    config = parse_config(Section({"vehicle": "leaf_ze0", "bus": bus, "state_dir": folder}, Path("c.yaml")))
    daemon = Daemon(config, Clock(lambda: -inf, lambda message: message.timestamp, 0.001, lambda: None))
    encoder, car = Encoder(config.vehicle), can.Bus(**bus, preserve_timestamps=True)

    def turns():
        while not daemon.link.connected.is_set():
            yield
        for time_s in range(seconds + 1):
            for frame in encoder.frames(current_a, 380, 20):
                car.send(to_message(*frame, float(time_s)))
            while daemon.time_s < time_s or daemon.keeper.busy:
                yield
        print("driven", flush=True)
        time.sleep(PATIENCE_S)

    turn = turns()
    asyncio.run(daemon.run(until=lambda: next(turn, True) or daemon.uptime_s > PATIENCE_S))


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]), float(sys.argv[3]))
