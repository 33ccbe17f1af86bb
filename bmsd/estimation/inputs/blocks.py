"""Averages samples into one-second ticks, and ticks into blocks, so that the rest sees one rate."""

from dataclasses import dataclass
from math import asinh, hypot, nan, sqrt

from bmsd.estimation.stored import Stored, keys

TICK_S = 0.95  # a little short, so that jitter does not merge two 1 Hz samples
BLOCK_S = 9.5
# Charge-transfer overpotential follows asinh(current / this), which matters in the cold.
EXCHANGE_RATE = 0.5


class Ticker(Stored):
    """After `add` returns True, the public attributes describe the tick that just ended."""

    STORED = keys(
        begun="_begun",
        seconds="_seconds",
        charge_cs="_charge_rate_s",
        paired_c="_paired_rate",
        cell_v="_cell_v",
        readings="_readings",
    )

    def __init__(self) -> None:
        self.seconds = self.c_rate = self.paired_rate = self.cell_v = nan
        self._seconds = self._charge_rate_s = self._paired_rate = self._cell_v = 0.0
        self._readings, self._begun = 0, False

    def add(self, step_s: float, c_rate: float, cell_v: float) -> bool:
        if step_s >= TICK_S and cell_v == cell_v and not (self._readings or self._seconds):  # a tick by itself
            self.seconds, self.paired_rate, self.cell_v = step_s, c_rate, cell_v
            self.c_rate, self._begun = c_rate * step_s / step_s, True  # rounded as the mean below is
            return True
        self._seconds += step_s
        self._charge_rate_s += c_rate * step_s
        if cell_v != cell_v:
            return False
        # Voltage may come far less often than current: it is paired with the current of its own moment.
        self._paired_rate += c_rate
        self._cell_v += cell_v
        self._readings += 1
        if self._seconds < TICK_S and self._begun:
            return False
        self._begun = True
        self.seconds = self._seconds
        self.paired_rate = self._paired_rate / self._readings
        self.cell_v = self._cell_v / self._readings
        self.c_rate = self._charge_rate_s / self._seconds if self._seconds else self.paired_rate
        self._seconds = self._charge_rate_s = self._paired_rate = self._cell_v = 0.0
        self._readings = 0
        return True


@dataclass(slots=True)
class Block:
    seconds: float
    period_s: float
    c_rate: float
    paired_rate: float
    spread_rate: float
    transfer: float
    transfer_per_c: float
    cell_v: float
    temperature_c: float


class Blocker(Stored):
    """Blocks start short and double up to BLOCK_S, so that the first estimates come at once."""

    STORED = keys(
        age_s="_age_s",
        ticks="_ticks",
        seconds="_seconds",
        charge_cs="_charge_rate_s",
        paired_c="_paired_rate",
        squares="_squares",
        transfer="_transfer",
        transfer_per_c="_transfer_per_c",
        cell_v="_cell_v",
    )

    def __init__(self) -> None:
        self._age_s = 0.0
        self._clear()

    @property
    def held(self) -> tuple[float, float]:
        """The seconds and C-seconds of the open block."""
        return self._seconds, self._charge_rate_s

    def _clear(self) -> None:
        self._ticks = 0
        self._seconds = self._charge_rate_s = self._paired_rate = self._squares = 0.0
        self._transfer = self._transfer_per_c = self._cell_v = 0.0

    def add(self, tick: Ticker, temperature_c: float) -> Block | None:
        paired_rate, tick_s = tick.paired_rate, tick.seconds
        self._ticks = ticks = self._ticks + 1
        self._seconds = seconds = self._seconds + tick_s
        self._charge_rate_s += tick.c_rate * tick_s
        self._paired_rate += paired_rate
        self._squares += paired_rate * paired_rate
        self._transfer += asinh(paired_rate / EXCHANGE_RATE)
        self._transfer_per_c += 1.0 / hypot(paired_rate, EXCHANGE_RATE)
        self._cell_v += tick.cell_v
        if seconds < BLOCK_S and seconds < self._age_s:
            return None
        mean_rate = self._paired_rate / ticks
        variance = self._squares / ticks - mean_rate * mean_rate
        block = Block(
            seconds,
            seconds / ticks,
            self._charge_rate_s / seconds if seconds else mean_rate,
            mean_rate,
            sqrt(variance) if variance > 0.0 else 0.0,
            self._transfer / ticks,
            self._transfer_per_c / ticks,
            self._cell_v / ticks,
            temperature_c,
        )
        self._age_s += seconds
        self._clear()
        return block
