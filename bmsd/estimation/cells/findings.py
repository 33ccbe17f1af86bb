"""What is known of each cell."""

from typing import NamedTuple

FLAGS = ("low_charge", "low_capacity", "high_resistance", "self_discharge", "sensor")
"""In the order of their bits in `weakest_cell_flags`."""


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
