"""What the drive method learns in training."""

from dataclasses import dataclass

from bmsd.estimation.cell.network import Network
from bmsd.estimation.numeric import Floats


@dataclass(frozen=True, eq=False)
class Selector:
    """The fuzzy rules. Capacity is a fraction of nominal."""

    capacity_sets: Floats
    soc_sets: Floats
    """Gaussians: (centre, width)."""
    output_sets: Floats
    """Triangles over the generators' numbers: (left, peak, right)."""
    rules: Floats
    """If capacity is this set and SOC is that one, then this output set."""


@dataclass(frozen=True, eq=False)
class DriveModel:
    selector: Selector
    generators: tuple[Network, ...]
    sigma_gain: float
    bias: float
