"""The integrated-voltage method with no training: its reference is this pack's own charge, at a known capacity.

It tells how far the learned curve may have strayed since then, and nothing about how right the curve was then.

Most of the gain comes from holding back a curve that overstates the fade; pulling towards the last measured capacity
did as well. With no temperature sensor, a change of season goes unseen.
"""

from math import exp, hypot, log, nan
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bmsd.estimation.capacity.charge.bands import INTEGRAL, RATE, TEMPERATURE, ChargeBands, no_bands
from bmsd.estimation.capacity.charge.model import EMPTY_SOC, SAME_RATE_FRACTION
from bmsd.estimation.capacity.interface import Abstention, Capacity
from bmsd.estimation.cell.parameters import Circuit
from bmsd.estimation.inputs.blocks import Block
from bmsd.estimation.numeric import Floats
from bmsd.estimation.stored import Stored, keys

REFERENCES = 4  # two chargers in two seasons
REFERENCE_CYCLES = 3.0  # after a deep discharge: too few to wear the pack
OUTDATED_FADE = 0.03  # a deep discharge that finds this much change knows more than an older reference
SAME_TEMPERATURE_C = 4.0  # resistance moves by about a tenth
LEAST_BANDS = 3
# The top of a curve shows anything from none to all of the fade. The proving ground's shallow lives ask for 0.25,
# whichever cell type is left out, but they are of three types only.
BIAS = 0.3
SIGMA, READING_GAIN = 0.03, 0.2  # single readings scatter by this much, so about five are averaged
MEMORY_CYCLES = 50.0  # with no new reading, the old ones stop counting
# Across a plateau, a few millivolts of grown resistance move more charge between the bands than wear does.
MIDDLE_SOCS, LEAST_RISE_V = (0.2, 0.9), 0.2

TOO_FLAT = Abstention("this chemistry's voltage is too flat to compare charges")
TOO_SHORT = Abstention("too little of the charge was steady")
NO_REFERENCE = Abstention("no reference yet: it takes a deep discharge, then a steady charge")
NEW_REFERENCE = Abstention("the charge was kept as a reference")
NO_OVERLAP = Abstention("the charge shared too little of its voltage range with the earlier ones")
OTHER_CURRENT = Abstention("the current was unlike that of the earlier charges")
OTHER_TEMPERATURE = Abstention("the temperature was unlike that of the earlier charges")


class Reference(NamedTuple):
    bands: Floats
    """Their integrals are for a capacity of 1."""
    soh: float = nan
    sigma: float = nan


class OwnCharges(Stored):
    STORED = keys(
        charge="_charge",
        references="_references",
        cycles_since_low="_cycles_since_low",
        apart="_apart",
        reference_sigma="_reference_sigma",
    )

    def __init__(self, circuit: Circuit) -> None:
        empty_v, low_v, high_v = np.interp((EMPTY_SOC, *MIDDLE_SOCS), circuit.ocv_soc, circuit.ocv_v).tolist()
        self.flat = high_v - low_v < LEAST_RISE_V
        self._charge = ChargeBands(empty_v)
        self._references = [Reference(no_bands()) for _ in range(REFERENCES)]  # the newest first
        self._cycles_since_low = nan
        self._apart = 0.0  # the log of the readings over the curve's capacity, averaged
        self._reference_sigma = 0.0

    @property
    def spoke(self) -> bool:
        return self._reference_sigma > 0.0

    def correction(self, sigma: float) -> float:
        """The factor on the curve's capacity. Only the doubt that has grown since the reference gives it weight."""
        if not self._apart:
            return 1.0
        grown = max(sigma**2 - self._reference_sigma**2, 0.0)
        return exp(self._apart * grown / (grown + BIAS**2))

    def seen_low(self, soh: float) -> None:
        """The curve has just measured capacity."""
        self._cycles_since_low = self._apart = 0.0
        for n, reference in enumerate(self._references):
            if abs(reference.soh / soh - 1.0) > OUTDATED_FADE:
                self._references[n] = Reference(no_bands())

    def add(self, block: Block, soh: float, sigma: float) -> Capacity | Abstention | None:
        """Speaks when a charge has ended. `soh` and `sigma` are the curve's."""
        if block.c_rate > 0.0:
            cycles = block.c_rate * block.seconds / 3600.0
            self._cycles_since_low += cycles
            self._apart *= exp(-cycles / MEMORY_CYCLES)
        return self._judge(self._charge.add(block), soh, sigma)

    def gap(self, soh: float, sigma: float) -> Capacity | Abstention | None:
        return self._judge(self._charge.gap(), soh, sigma)

    def _judge(self, bands: Floats | None, soh: float, sigma: float) -> Capacity | Abstention | None:
        if bands is None:
            return None
        if np.isfinite(bands[INTEGRAL]).sum() < LEAST_BANDS:
            return TOO_SHORT
        if self._cycles_since_low < REFERENCE_CYCLES:
            self._keep(bands, soh, sigma)
            return NEW_REFERENCE
        said = self._read(bands)
        if isinstance(said, Capacity):
            self._apart += READING_GAIN * (log(said.soh / soh) - self._apart)
        return said

    def _keep(self, bands: Floats, soh: float, sigma: float) -> None:
        """It renews the reference of like conditions, or else takes a free place or the oldest."""
        bands[INTEGRAL] /= soh
        alike = [int(_comparable(bands, x.bands)[-1].sum()) for x in self._references]
        if max(alike):
            older = self._references.pop(alike.index(max(alike)))
            bands = np.where(np.isfinite(bands[INTEGRAL]), bands, older.bands)
        else:
            self._references.pop(next((n for n, x in enumerate(self._references) if x.soh != x.soh), -1))
        self._references.insert(0, Reference(bands, soh, sigma))

    def _read(self, bands: Floats) -> Capacity | Abstention:
        if not (known := [x for x in self._references if x.soh > 0]):
            return NO_REFERENCE
        tests = np.array([_comparable(bands, x.bands) for x in known])
        counts = tests.sum(axis=2)
        for most, reason in zip(counts.max(axis=0), (NO_OVERLAP, OTHER_CURRENT, OTHER_TEMPERATURE), strict=True):
            if most < LEAST_BANDS:
                return reason
        best = int(counts[:, -1].argmax())
        reference, shared = known[best], tests[best, -1]
        self._reference_sigma = reference.sigma
        soh = float(bands[INTEGRAL, shared].sum() / reference.bands[INTEGRAL, shared].sum())
        return Capacity(soh, SIGMA, hypot(BIAS, reference.sigma))


def _comparable(bands: Floats, other: Floats) -> NDArray[np.bool_]:
    """Three rows: the bands that both crossed; those at one current as well; and those at one temperature too."""
    apart = np.abs(bands - other)
    no_sensor = np.isnan(bands[TEMPERATURE]) & np.isnan(other[TEMPERATURE])
    same_rate = apart[RATE] < SAME_RATE_FRACTION * other[RATE]
    same_temperature = no_sensor | (apart[TEMPERATURE] < SAME_TEMPERATURE_C)
    return np.array([np.isfinite(apart[INTEGRAL]), same_rate, same_rate & same_temperature])
