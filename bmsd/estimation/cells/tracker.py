"""Follows every cell of a pack that reports them."""

from math import nan

import numpy as np

from bmsd.estimation.battery import Battery
from bmsd.estimation.cells.filter import CellFilter
from bmsd.estimation.cells.findings import FLAGS, Assessment, CellFinding, CellVerdict, Weakness
from bmsd.estimation.cells.sweeps import Sweep, Sweeps
from bmsd.estimation.cells.table import grown, packed, unpacked
from bmsd.estimation.cells.window import WINDOW_S, Point, Window
from bmsd.estimation.inputs.sensor_checks import COLDEST_C, HOTTEST_C
from bmsd.estimation.numeric import Floats
from bmsd.estimation.stored import Stored, keys
from bmsd.estimation.types import MOST_CELLS

LOAD_S = 30.0  # a cell's resistance is that to a load this long, as is the longest pulse of the power advice
NOWHERE = Point(nan, nan, nan, nan, nan)


class CellTracker(Stored):
    STORED = keys(
        count="count",
        sweeps="_sweeps",
        window="_window",
        filter="_filter",
        point="_point",
        capacity_ah="_capacity_ah",
        temperatures="_packed_temperatures",
        readings="readings",
        weakest="weakest",
        weakness="weakness",
    )

    def __init__(self, battery: Battery) -> None:
        self._sweeps, self._window, self._filter = Sweeps(), Window(), CellFilter(battery.model.circuit)
        self._point, self._capacity_ah = NOWHERE, nan
        self._temperatures_c = np.zeros(0)
        self.count = 0
        """The highest cell number so far."""
        self.readings = 0
        """How often the filter has been corrected."""
        self.weakest = (nan, nan)
        """The limiting cell's number, and its flags as bits."""
        self.weakness = Weakness()
        self._assessed: tuple[object, Assessment] | None = None

    @property
    def _packed_temperatures(self) -> str:
        return packed(self._temperatures_c)

    @_packed_temperatures.setter
    def _packed_temperatures(self, text: str) -> None:
        self._temperatures_c = unpacked(text, 1).ravel()

    def restored(self) -> None:
        """Raises ValueError if the stored parts do not belong together."""
        self._assessed = None
        if not self.count == len(self._sweeps.voltage_v) == len(self._window) == len(self._filter.state):
            raise ValueError("the cells' tables differ in length")

    @property
    def temperatures_c(self) -> list[float]:
        """The last reading of each sensor; NaN for one that has given none."""
        return list(self._temperatures_c.tolist())

    @property
    def voltage_v(self) -> Floats:
        return self._sweeps.voltage_v

    def assessment(self) -> Assessment:
        """The same one for as long as nothing but the voltages has changed."""
        basis = (self.readings, self._sweeps.doubted.tobytes(), np.isnan(self.voltage_v).tobytes())
        if not self._assessed or self._assessed[0] != basis:
            self._assessed = basis, Assessment(self._filter, self._sweeps)
        return self._assessed[1]

    def findings(self) -> list[CellFinding]:
        return self.assessment().findings()

    def verdict(self) -> CellVerdict | None:
        return self.assessment().verdict(self._capacity_ah)

    def add_temperatures(self, temperatures_c: Floats) -> None:
        temperatures_c = temperatures_c[:MOST_CELLS]
        if len(sound := np.flatnonzero((temperatures_c >= COLDEST_C) & (temperatures_c <= HOTTEST_C))):
            if sound[-1] >= len(self._temperatures_c):
                self._temperatures_c = grown(self._temperatures_c, int(sound[-1]) + 1, np.array(nan))
            self._temperatures_c[sound] = temperatures_c[sound]

    def add(self, cell_v: Floats, c_rate: float, mean_v: float) -> list[Sweep]:
        """Returns the sweeps that these readings end. Without the current or the pack's voltage they are only kept."""
        if len(beyond := np.flatnonzero(np.isfinite(cell_v[self.count : MOST_CELLS]))):
            self.count += int(beyond[-1]) + 1
            for part in self._sweeps, self._window, self._filter:
                part.grow(self.count)
        sweeps = self._sweeps.add(cell_v[: self.count], c_rate, mean_v)
        if self._point.soc == self._point.soc:
            for sweep in sweeps:
                self._window.add(sweep, self._point)
        return sweeps

    def end_block(self, seconds: float, point: Point, capacity_ah: float) -> None:
        """`point` and `capacity_ah` are the median cell's."""
        self._point, self._capacity_ah = point if sum(point) == sum(point) else NOWHERE, capacity_ah
        self._filter.wait(seconds)
        self._window.seconds += seconds
        if self._window.due(point.soc):
            self._correct()

    def gap(self, seconds: float, length_known: bool = True) -> None:
        """Cells drain unseen, but a length that is only a stand-in must not count as time."""
        if not self.count:
            return
        if seconds > WINDOW_S:
            self._correct()
            self._sweeps.cut()
            self._point = NOWHERE
        if length_known:
            self._filter.wait(seconds)

    def _correct(self) -> None:
        if not (means := self._window.end()):
            return
        self._filter.correct(means, self._sweeps.step_v)
        self.readings += 1
        assessment = self.assessment()
        self.weakness, self.weakest = assessment.weakness(means.point), (nan, nan)
        if verdict := assessment.verdict(self._capacity_ah):
            self.weakest = float(verdict.cell), float(sum(1 << FLAGS.index(flag) for flag in verdict.flags))
