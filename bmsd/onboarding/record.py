"""Feeds a log folder with the battery's frames, from the bus or from the daemon that has it. It sends no frame."""

import logging
import time
from collections.abc import Callable, Generator
from contextlib import closing
from dataclasses import replace
from pathlib import Path

from bmsd.io.can.bus import SHARED, bus_name
from bmsd.io.can.ids import Frame
from bmsd.io.config.settings import Config, parse_config
from bmsd.io.files.yaml_file import read_yaml
from bmsd.onboarding.listen import daemon_on, tap
from bmsd.onboarding.log_folder import LogFolder
from bmsd.runtime.bus_link import RETRY_S, WAIT_S, BusLink
from bmsd.runtime.problem_log import ProblemLog

Batches = Generator[tuple[list[Frame], dict[str, str]], None, None]
"""The frames that have come and all that is wrong, at least every second."""

ANY_BATTERY = {"model": "nmc", "nominal_ah": 1, "empty_v": 3.0, "full_v": 4.2}
"""With the voltages, or a profile's own for another chemistry would be refused."""

log = logging.getLogger(__name__)


def recorder_config(path: Path) -> Config:
    """Frames need no battery, so the config's model is never opened: it may be one that the daemon has refused."""
    top = read_yaml(path)
    return parse_config(replace(top, raw=top.raw | {"battery": ANY_BATTERY}), spare_networks=True)


def record(config: Config, folder: LogFolder, from_daemon: bool, until: Callable[[], bool]) -> None:
    can_ids, problem_log = config.need_vehicle().can_ids, ProblemLog()
    from_daemon = from_daemon or (config.bus["interface"] not in SHARED and daemon_on(config.bus) is not None)
    way = "through the daemon on" if from_daemon else "from"
    log.info("recording %s %s %s", config.need_vehicle().name, way, bus_name(config))
    with closing(_from_daemon(config) if from_daemon else _from_bus(config)) as batches:
        for frames, problems in batches:
            folder.add([frame for frame in frames if frame[1] in can_ids], time.monotonic())
            problem_log.update(time.monotonic(), problems)
            if until():
                return


def _from_bus(config: Config) -> Batches:
    link = BusLink(replace(config, publish=False), lambda _: time.monotonic())
    for thread in link.threads:
        thread.start()
    try:
        while all(thread.is_alive() for thread in link.threads):
            time.sleep(WAIT_S)
            yield link.take(), link.health.problems()
        raise RuntimeError("a thread of the bus has ended")
    finally:
        link.close()


def _from_daemon(config: Config) -> Batches:
    """It never falls back on the adapter, which a restarting daemon is about to open."""
    while True:
        try:
            if not (daemon := daemon_on(config.bus)):
                raise OSError(f"none is running on {bus_name(config)}")
            with closing(tap(daemon)) as client:
                while True:
                    yield client.take(WAIT_S), {}
        except OSError as error:
            yield [], {"daemon": f"waiting for the daemon: {error}"}
            time.sleep(RETRY_S)
