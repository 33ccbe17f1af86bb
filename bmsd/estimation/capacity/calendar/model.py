"""What is known of how a cell ages in storage: the SOH network of Kashkooli et al. (2019).

No measurement checks the square-root law beyond the table's ages.
"""

from dataclasses import dataclass

import numpy as np

from bmsd.estimation.cell.network import Network, ScaledNetwork
from bmsd.estimation.numeric import Floats

# Its one output is the log of the fraction of capacity lost over the square root of the age in years.
INPUTS = ("log_days", "temperature_c", "soc")
YEAR_DAYS = 365.0
AGES = 8
FAR = 1e4  # times the oldest age in the table


@dataclass(frozen=True, eq=False)
class CalendarModel:
    network: Network
    bias: float
    """The error of its fade, relative to that fade. It lasts, so it does not average out."""


@dataclass(frozen=True, eq=False)
class FadeCurve:
    """Fade against age in one condition. Its square is interpolated, which is exact for a square-root law."""

    days: Floats
    squares: Floats

    def at(self, days: Floats) -> Floats:
        fade: Floats = np.sqrt(np.interp(days, self.days, self.squares))
        return fade

    def further(self, fade: Floats, days: float) -> Floats:
        """What a cell loses next, from the age at which this condition alone would have brought it to `fade`."""
        more: Floats = np.maximum(self.at(np.interp(fade**2, self.squares, self.days) + days) - fade, 0.0)
        return more


class CalendarNetwork:
    def __init__(self, network: Network) -> None:
        self._network = ScaledNetwork(network, AGES)
        self._log_days = np.clip(np.linspace(network.low[0], network.high[0], AGES), -10, 10)

    def curve(self, temperature_c: float, soc: float) -> FadeCurve | None:
        """None outside the table's conditions. Before its first age and after its last, a square-root law serves."""
        inputs = np.column_stack([self._log_days, np.full(AGES, temperature_c), np.full(AGES, soc)])
        if not self._network.covers(inputs).any():
            return None
        days = np.exp(self._log_days)
        squares = np.exp(2 * np.clip(self._network.rows(inputs)[:, 0], -20, 2)) * days / YEAR_DAYS
        # Always rising, so that each fade has one age.
        squares = np.maximum.accumulate(squares) * (1 + 1e-6 * np.arange(AGES))
        return FadeCurve(np.r_[0.0, days, FAR * days[-1]], np.r_[0.0, squares, FAR * squares[-1]])
