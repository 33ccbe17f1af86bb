"""A table of measurements: time, current, voltage, and some optional columns."""

from collections.abc import Iterator
from itertools import chain, repeat
from typing import Any

import numpy as np

from bmsd.errors import InputError
from bmsd.estimation.numeric import Floats
from bmsd.estimation.types import Cells, PackReport, Sample
from bmsd.io.config.log import LogSettings
from bmsd.io.logs.cells import head_lines
from bmsd.io.logs.columns import SURVEYED_ROWS, Columns
from bmsd.io.logs.first_rows import assume_units, time_fault
from bmsd.io.logs.header import Header
from bmsd.io.logs.names import PACK_CLAIMS
from bmsd.io.logs.series import Layout, find_layout, read_rows
from bmsd.io.logs.sign import SignCheck
from bmsd.io.logs.source import Log, Source
from bmsd.io.vehicle.timing import JITTER_S

MEASURED = ("time", "current", "voltage", "temperature")

Row = tuple[Sample, Cells | None, PackReport | None]


class TableLog(Log):
    def __init__(self, source: Source, header: Header, settings: LogSettings) -> None:
        super().__init__(source)
        self.settings, self._first_row = settings, header.shape.first_row
        self._columns = Columns(source, header, settings)
        self._sign, self._is_own = SignCheck(), header.is_own
        self._layout = Layout.CHANGES if header.long_form and header.long_form.holds_changes else Layout.ROWS
        first = self._first_rows()
        if self._layout is Layout.ROWS and np.isnan(first[1:3]).any():
            self._layout = find_layout(self._columns.read(source.again(), MEASURED[:3]))
            first = first if self._layout is Layout.ROWS else self._first_rows()
        self._assumed = self._columns.assumed + self._check_first_rows(first)

    def samples(self) -> Iterator[Sample]:
        return chain.from_iterable(_tuples(Sample, values) for values in self.arrays())

    def rows_with_reference(self) -> Iterator[tuple[Sample, float]]:
        """Each Sample with its soc_true, or NaN."""
        return chain.from_iterable(
            zip(_tuples(Sample, values[:4]), values[4].tolist(), strict=True) for values in self.arrays("soc_true")
        )

    def rows(self) -> Iterator[Row]:
        """All that the estimator takes. What the table has no columns for is None, and costs nothing."""
        places, cell_voltages = self._columns.places, self._columns.cell_voltages
        extremes = Cells._fields if any(name in places for name in Cells._fields) else ()
        reported = PACK_CLAIMS + cell_voltages if cell_voltages or any(name in places for name in PACK_CLAIMS) else ()
        return chain.from_iterable(
            zip(
                _tuples(Sample, values[:4]),
                _tuples(Cells, values[4 : 4 + len(extremes)]) if extremes else repeat(None),
                _reports(values[-len(reported) :]) if reported else repeat(None),
                strict=False,
            )
            for values in self.arrays(*extremes, *reported)
        )

    def arrays(self, *extras: str) -> Iterator[Floats]:
        """Runs of rows, each as an array of a Sample's fields and then the extras, by the rows."""
        source, self._sign, values = self._start(), SignCheck(), None
        steps_back, last_s = 0, -np.inf
        for values in read_rows(self._columns, self._layout, source, MEASURED + extras):
            self._sign.add(*values[:3])
            if not self._is_own:  # the column was only found, and may be the wrong one
                times_s = np.r_[last_s, values[0]]
                steps_back, last_s = steps_back + int(np.sum(times_s[1:] < times_s[:-1] - JITTER_S)), times_s[-1]
            yield values
        if steps_back:
            source.warnings.append(
                f"{self.path}: {self._columns.names['time']!r:.80} steps back {steps_back} time(s), and no charge was "
                f"counted there. If another column runs on, choose it with {self.settings.setting('time', 'NAME')}."
            )
        if values is None:
            first = next(filter(str.strip, head_lines(source)[self._first_row :]), "")
            raise InputError(
                f"{self.path}: has no readable row under its header{first and f'; the first is {first!r:.120}'}. "
                "Each needs a cell for every column, a time in seconds or as 2025-03-14 08:00:00, and plain numbers."
            )

    def has_wrong_sign(self, nominal_ah: float) -> bool:
        """After a pass: whether the current's sign contradicts the voltage's response."""
        return self._sign.is_reversed(nominal_ah)

    def _first_rows(self) -> Floats:
        first = np.empty((len(MEASURED), 0))
        for values in read_rows(self._columns, self._layout, self._source.again(), MEASURED):
            if (first := np.hstack([first, values])).shape[1] >= SURVEYED_ROWS:
                break
        return first

    def _check_first_rows(self, first: Floats) -> list[str]:
        columns = self._columns
        with np.errstate(over="ignore"):
            if (fault := time_fault(self.path, columns.names["time"], first[0])) and not self._is_own:
                raise InputError(fault)
            rows = zip(MEASURED, first, strict=True) if first.size else ()
            unitless = {name: row for name, row in rows if name in columns.unitless}
            assumed = [assume_units(self.path, columns.names, unitless, self.settings)] if unitless else []
        return [fault] * bool(fault) + assumed


def _reports(values: Floats) -> Iterator[PackReport | None]:
    """Of the pack's SOC and SOH, and then the cells' voltages."""
    known = ~np.isnan(values)
    flags = known.any(axis=0).tolist(), known[2:].any(axis=0).tolist()
    for has_any, has_cells, cell_v, soc_pct, soh_pct in zip(
        *flags, values[2:].T.copy(), *values[:2].tolist(), strict=True
    ):
        yield PackReport(cell_v if has_cells else None, None, soc_pct, soh_pct) if has_any else None


def _tuples(kind: type, values: Floats) -> Iterator[Any]:
    return map(tuple.__new__, repeat(kind), zip(*values.tolist(), strict=True))  # the constructor is slow
