"""What `bmsd status --json` prints. Scripts depend on the keys: add to them, never change them."""

import os
import re
from contextlib import suppress
from dataclasses import asdict
from math import hypot
from pathlib import Path

from bmsd.estimation.segments.events import Event
from bmsd.io.can.bus import adapter, bus_name
from bmsd.io.results.cell_findings import cell_findings
from bmsd.io.results.health_findings import findings
from bmsd.io.results.json_null import nan_as_null
from bmsd.io.results.network_findings import network_findings
from bmsd.io.sockets.status import Report
from bmsd.io.state.format import RELEASE
from bmsd.runtime.daemon import Daemon


def status_report(daemon: Daemon) -> Report:
    config, sampler, link = daemon.config, daemon.pipeline.sampler, daemon.link
    battery, reloader = config.battery, daemon.reloader
    cells = cell_findings(daemon.pipeline.estimator)
    report = {
        "pid": os.getpid(),
        "version": RELEASE,
        "config": os.path.realpath(config.path),
        "uptime_s": daemon.uptime_s,
        "vehicle": config.need_vehicle().name,
        "battery": {"model": battery.model.name, "series": battery.series, "nominal_ah": battery.nominal_ah},
        "pack_number": daemon.pack_number,
        "usable_soc_pct": list(battery.usable_soc_pct),
        "estimate": daemon.estimate()._asdict(),
        **findings(daemon.pipeline.estimator, battery),
        **cells,
        "capacity_methods": _capacity_methods(daemon),
        "networks": network_findings(daemon.pipeline.estimator),
        "life_mixture": _mixture(daemon),
        "totals": daemon.pipeline.estimator.record.totals(battery)._asdict(),
        "storage": daemon.pipeline.estimator.calendar.summary._asdict(),
        "events": {
            kind: _event(event) for kind, event in daemon.pipeline.estimator.capacity.half_cycles.latest.items()
        },
        "input_age_s": {
            "current": daemon.time_s - sampler.last_current_s,
            "voltage": daemon.time_s - sampler.last_voltage_s,
            "temperature": daemon.time_s - sampler.last_temperature_s,
        },
        "bus": {"name": bus_name(config), "up": link.connected.is_set(), **asdict(link.health.counts)},
        "adapter": adapter(config.bus),
        "frames": asdict(sampler.counts),
        "polling": daemon.poller and {"mode": daemon.poller.mode, **asdict(daemon.poller.counts)},
        "frames_socket": os.path.abspath(daemon.tap.path) if daemon.tap else None,
        "control_socket": os.path.abspath(daemon.control_socket) if daemon.control_socket else None,
        "publishing": daemon.publishing,
        "published_ids": sorted(config.published_ids),
        "reloads": {"taken": reloader.taken, "refused": reloader.refused, "busy": reloader.busy},
        "state": _state(daemon),
        "memory": memory(),
        "problems": daemon.problems(),
    }
    # The cells are most of the answer, and hold no NaN.
    return {key: value if key in cells else nan_as_null(value) for key, value in report.items()}


def memory() -> dict[str, float | None]:
    text = ""
    with suppress(OSError):
        text = Path("/proc/self/status").read_text()
    found_mib = {name: int(kib) / 1024 for name, kib in re.findall(r"(Vm\w+):\s*(\d+)", text)}
    return {"resident_mib": found_mib.get("VmRSS"), "peak_mib": found_mib.get("VmHWM")}


def _capacity_methods(daemon: Daemon) -> Report:
    nominal_ah = daemon.config.battery.nominal_ah
    return {
        name: {
            "capacity_ah": said.soh * nominal_ah,
            "capacity_sigma_ah": said.soh * nominal_ah * hypot(said.sigma, said.bias),
            "readings": said.readings,
            "note": said.note,
        }
        for name, said in daemon.pipeline.estimator.capacity.verdicts.items()
    }


def _mixture(daemon: Daemon) -> list[Report]:
    rows = daemon.pipeline.estimator.life.mixture.tolist()
    return [dict(zip(("weight", "mean_cycles", "sigma_cycles"), row, strict=True)) for row in rows if row[0] > 0]


def _event(event: Event) -> Report:
    changes = {name: value for name, value in event._asdict().items() if name not in ("kind", "means")}
    return {**changes, "r0_v_per_c": event.means.r0_v_per_c}


def _state(daemon: Daemon) -> Report | None:
    if (keeper := daemon.keeper) is None:
        return None
    return {
        "file": os.path.abspath(keeper.store.path),
        "restored": keeper.store.loaded is not None,
        "writes": keeper.writes,
        "written_bytes": keeper.written_bytes,
        "write_errors": keeper.failures,
        "write_age_s": None if keeper.written_s is None else daemon.time_s - keeper.written_s,
        "journal_writes": keeper.journal_writes,
        "journal_written_bytes": keeper.journal_written_bytes,
        "journal_write_errors": keeper.journal_failures,
        "recovered_s": keeper.recovered_s,
    }
