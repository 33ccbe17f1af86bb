"""The daemon on days of samples, one for each turn of its loop, as fast as it takes them."""

from collections.abc import Sequence
from dataclasses import replace
from struct import Struct
from typing import IO, Any

from bmsd.estimation.types import Sample
from bmsd.io.config.settings import Config
from bmsd.io.vehicle.sampler import Sampler
from bmsd.runtime.daemon import Clock, Daemon
from bmsd.runtime.pipeline import Pipeline
from bmsd.runtime.status_report import status_report
from tools.benchmarks.daemon_probe.timed_loop import longest_turn_s

SAMPLE = Struct("4d")


class _WholeSamples(Sampler):
    """A laboratory's log would lose its rests to the resolution of a car's frames, so a frame here is a sample."""

    def feed(self, time_s: float, can_id: int, data: bytes) -> Sequence[Sample]:
        return (Sample(self._clock.advance(time_s), *SAMPLE.unpack(data)[1:]),)


def measure(config: Config, source: IO[bytes]) -> dict[str, Any]:
    report: dict[str, Any] = {}
    now_s, vehicle = 0.0, config.need_vehicle()
    can_id = min(vehicle.signal_ids)
    # With a minute between samples, one turn would publish many estimates.
    daemon = Daemon(replace(config, publish=False), Clock(now=lambda: now_s, poll_s=0.0))
    daemon.pipeline = Pipeline(config, daemon.pipeline.estimator, _WholeSamples(vehicle))
    forecast, forecasts = daemon.pipeline.estimator.life.forecast, 0

    def take() -> list[tuple[float, int, bytes]]:
        nonlocal now_s, forecast, forecasts
        if (latest := daemon.pipeline.estimator.life.forecast) is not forecast:
            forecast, forecasts = latest, forecasts + 1
        if not (data := source.read(SAMPLE.size)):
            report.update(status_report(daemon))
            return []
        now_s = SAMPLE.unpack(data)[0]
        return [(now_s, can_id, data)]

    daemon.link.take = take  # type: ignore[method-assign]
    turn_s = longest_turn_s(daemon, until=lambda: bool(report))
    return {"turn_s": turn_s, "status": report, "life_forecasts": forecasts}
