"""What is known of each cell, which faults the evidence shows, and which cell limits the pack."""

from math import nan
from typing import NamedTuple

import numpy as np

from bmsd.estimation.cells.filter import DRAIN, OFFSET, PRIOR_SIGMAS, RESISTANCE, SHORTFALL, CellFilter
from bmsd.estimation.cells.sweeps import Mask, Sweeps
from bmsd.estimation.cells.table import quantile
from bmsd.estimation.cells.window import Point
from bmsd.estimation.numeric import Floats
from bmsd.estimation.power.pulse_power import Margin

FLAGS = ("low_charge", "low_capacity", "high_resistance", "self_discharge", "sensor")
"""In the order of their bits in `weakest_cell_flags`."""
# Charge, capacity, resistance and drain a month: how much worse than the median cell is worth a repair.
FAULTS = np.array([0.05, 0.05, 0.2, 0.02])
EVIDENCE_SIGMAS, EVIDENT_FRACTION = 2.5, 0.4  # at so many sigmas, this much of such a fault must be certain
KNOWN_FRACTION = 0.6  # a figure is given once its sigma is down to this much of the prior's
SCALE_SIGMAS = np.array([0.15, 0.15, 0.3, 0.15])  # the OCV's slope and the median's resistance scale every figure
OFFSET_AS_CAPACITY = 0.25  # while the OCV's slope is in doubt, this much of an offset passes for capacity
PULSE_RATE = 2.0  # at this current, cells are ranked for power


class CellFinding(NamedTuple):
    """One cell against the median cell. What is not known is NaN."""

    cell: int
    voltage_v: float
    soc_offset_pct: float
    soc_offset_sigma_pct: float
    capacity_pct: float
    capacity_sigma_pct: float
    resistance_pct: float
    resistance_sigma_pct: float
    drain_pct_per_month: float
    drain_sigma_pct_per_month: float
    flags: tuple[str, ...]


class CellVerdict(NamedTuple):
    """The cell that limits the pack, and the charge that each repair would give back."""

    cell: int
    flags: tuple[str, ...]
    balancing_ah: float
    replacing_ah: float


class Weakness(NamedTuple):
    """What the cells take from the advice. The defaults take nothing."""

    early_empty: float = 0.0
    """The pack's SOC when the first cell is empty."""
    low: Margin = Margin()
    high: Margin = Margin()
    known: bool = False


class Assessment:
    """The filter's states against their medians. Tables are indexed [cell, state]."""

    def __init__(self, cell_filter: CellFilter, sweeps: Sweeps) -> None:
        self._filter, self._voltage_v, self._doubted = cell_filter, sweeps.voltage_v, sweeps.doubted
        sigmas = np.sqrt(np.abs(cell_filter.covariance.diagonal(axis1=1, axis2=2)))[:, : len(FAULTS)]
        known = (sigmas < KNOWN_FRACTION * PRIOR_SIGMAS[: len(FAULTS)]) & ~self._doubted[:, None]
        self._sigmas = np.where(known, sigmas, nan)
        states = np.where(known, cell_filter.state[:, : len(FAULTS)], nan)
        self._states = states - [quantile(column) for column in states.T]
        empty_offsets = self._states[:, OFFSET] - self._states[:, SHORTFALL]
        # Only an offset that is there at both ends: the rest is the difference in capacity itself.
        lasting = np.fmin(np.abs(self._states[:, OFFSET]), np.abs(empty_offsets))
        self._capacity_doubt = OFFSET_AS_CAPACITY * np.where(
            self._states[:, OFFSET] * empty_offsets > 0.0, lasting, 0.0
        )
        self._capacity = 1.0 / np.maximum(1.0 + self._states[:, SHORTFALL], 0.1)
        self._flags = self._find_flags()

    def _find_flags(self) -> Mask:
        worse = self._states.copy()
        # A larger cell is also behind when the pack is full. One that lacks charge is behind at both ends.
        worse[:, OFFSET] = np.fmin(worse[:, SHORTFALL], 0.0) - worse[:, OFFSET]
        worse[:, SHORTFALL] = 1.0 - self._capacity - self._capacity_doubt / 2.0
        evident = worse - EVIDENCE_SIGMAS * self._sigmas > EVIDENT_FRACTION * FAULTS
        return np.column_stack([(worse > FAULTS) & evident, self._doubted])

    def _flags_of(self, index: int) -> tuple[str, ...]:
        return tuple(name for name, raised in zip(FLAGS, self._flags[index], strict=True) if raised)

    def _offsets(self, soc: float) -> tuple[Floats, Floats]:
        offsets, variance = self._filter.offsets(soc)
        known = (variance < (KNOWN_FRACTION * PRIOR_SIGMAS[OFFSET]) ** 2) & ~self._doubted
        offsets = np.where(known, offsets, nan)
        return offsets - quantile(offsets), np.where(known, np.sqrt(variance), nan)

    def findings(self) -> list[CellFinding]:
        offsets, offset_sigmas = self._offsets(self._filter.soc)
        states, sigmas = self._states, np.hypot(self._sigmas, SCALE_SIGMAS * self._states)
        table = 100.0 * np.column_stack(
            [
                *(offsets, np.hypot(offset_sigmas, SCALE_SIGMAS[OFFSET] * offsets)),
                *(self._capacity, np.hypot(sigmas[:, SHORTFALL] * self._capacity**2, self._capacity_doubt)),
                *(np.maximum(1.0 + states[:, RESISTANCE], 0.0), sigmas[:, RESISTANCE]),
                *(states[:, DRAIN], sigmas[:, DRAIN]),
            ]
        )
        flags = {n: self._flags_of(n) for n in np.flatnonzero(self._flags.any(axis=1)).tolist()}
        return [
            CellFinding._make((n + 1, voltage_v, *figures, flags.get(n, ())))
            for n, (voltage_v, figures) in enumerate(zip(self._voltage_v.tolist(), table.tolist(), strict=True))
            if voltage_v == voltage_v or self._doubted[n]
        ]

    def verdict(self, capacity_ah: float) -> CellVerdict | None:
        """`capacity_ah` is the median cell's. A bad cell is named before a bad wire, and that before a sound cell."""
        offsets, _ = self._offsets(self._filter.soc)
        known = offsets == offsets
        faulty = self._flags[:, :-1].any(axis=1)
        suspects = next((np.flatnonzero(x) for x in (faulty, self._doubted, known) if x.any()), None)
        if suspects is None:
            return None
        if np.count_nonzero(known) < 2:
            return CellVerdict(int(suspects[0]) + 1, self._flags_of(suspects[0]), nan, nan)
        # The charge that each cell can give and take from here. Until its capacity is known, it has the median's.
        soc, capacity = self._filter.soc, np.where(self._capacity == self._capacity, self._capacity, 1.0)
        down = np.where(known, (soc + offsets) * capacity, np.inf)
        up = np.where(known, (1.0 - soc - offsets) * capacity, np.inf)
        usable = max(down.min() + up.min(), 0.0)
        replaced = np.minimum(_least_of_others(down), soc) + np.minimum(_least_of_others(up), 1.0 - soc)
        gains = np.maximum(replaced - usable, 0.0)
        n = int(min(suspects, key=lambda index: (-round(gains[index], 6), down[index])))
        balancing = max(capacity[known].min() - usable, 0.0)
        replacing = gains[n] if known[n] else nan
        return CellVerdict(n + 1, self._flags_of(n), float(capacity_ah * balancing), float(capacity_ah * replacing))

    def weakness(self, point: Point) -> Weakness:
        offsets, _ = self._offsets(point.soc)
        if not (known := offsets == offsets).any():
            return Weakness()
        offsets -= offsets[known].mean()  # the pack's voltage, and so its SOC, is the mean cell's
        # One sigma is taken off, or the worst of a hundred noisy figures would cost every pack some range.
        shortfall = np.fmax(self._states[:, SHORTFALL] - self._sigmas[:, SHORTFALL], 0.0)
        empty_at = (point.soc - (point.soc + offsets) / (1.0 + shortfall))[known]
        rest_v = self._filter.rest_v(offsets[known], point)
        v_per_c = point.v_per_c * np.fmax(self._states[:, RESISTANCE] - self._sigmas[:, RESISTANCE], 0.0)[known]
        return Weakness(max(float(empty_at.max()), 0.0), _worst(-rest_v, v_per_c), _worst(rest_v, v_per_c), True)


def _least_of_others(values: Floats) -> Floats:
    least, second = np.partition(values, 1)[:2]
    return np.where(values == least, second, least)


def _worst(nearer_v: Floats, v_per_c: Floats) -> Margin:
    n = int(np.argmax(nearer_v + PULSE_RATE * v_per_c))
    return Margin(max(nearer_v.item(n), 0.0), v_per_c.item(n))
