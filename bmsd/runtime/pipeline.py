"""Frames in, one estimate a second out. Pure, so live and replay give the same answers."""

from collections.abc import Sequence
from math import nan

from bmsd.estimation.estimator import Estimator
from bmsd.estimation.types import Estimate, PackReport, Sample
from bmsd.io.config.settings import Config
from bmsd.io.vehicle.sampler import Sampler
from bmsd.runtime.cadence import Cadence
from bmsd.runtime.series_check import SeriesCheck


def show_last_readings(estimator: Estimator, report: PackReport) -> None:
    """For those that no current follows. They are kept to be shown, and nothing is learned from them."""
    if report.cell_v is not None:
        estimator.cells.add(report.cell_v, nan, nan)
    if report.temperatures_c is not None:
        estimator.cells.add_temperatures(report.temperatures_c)


class Pipeline:
    def __init__(self, config: Config, estimator: Estimator | None = None, sampler: Sampler | None = None) -> None:
        vehicle = config.need_vehicle()
        self.sampler = sampler or Sampler(vehicle)
        self._signal_ids = vehicle.signal_ids
        self.series_check = SeriesCheck(config.battery, config.path)
        self.cadence = Cadence()
        self.estimator = estimator or Estimator(config.battery)
        self.samples = 0

    def feed(self, time_s: float, can_id: int, data: bytes) -> Sequence[Estimate]:
        """Takes a frame with one of the profile's ids. Returns the reports that fell due before it."""
        samples = self.sampler.feed(time_s, can_id, data)
        if can_id not in self._signal_ids:  # a tester's traffic does not show that the pack is awake
            return ()
        time_s, cadence = self.sampler.time_s, self.cadence
        reports = cadence.due_before(time_s) if cadence.due_s < time_s else ()
        cadence.frame_at(time_s)
        for sample in samples:
            self._step(sample, self.sampler.report if sample is samples[-1] else None)
        return reports

    def wait(self, time_s: float) -> Sequence[Estimate]:
        """Lets time pass with no frame. For a caller whose clock never steps back."""
        return self.cadence.due_before(time_s)

    def finish(self) -> Estimate:
        """The report at the time of the last frame, with everything counted."""
        for sample in self.sampler.flush():
            self._step(sample, self.sampler.report)
        show_last_readings(self.estimator, self.sampler.waiting_report)
        self.series_check.finish()
        return self.cadence.report(self.sampler.time_s)

    def _step(self, sample: Sample, report: PackReport | None) -> None:
        if not self.series_check.passed:
            self.series_check.add(sample)
        self.samples += 1
        self.cadence.update(self.estimator.step(sample, self.sampler.cells, report))
