"""What the structured method learns in training."""

from dataclasses import dataclass

from bmsd.estimation.cell.network import Network
from bmsd.estimation.numeric import Floats


@dataclass(frozen=True, eq=False)
class StructuredModel:
    network: Network
    window_sigmas: Floats
    bias: float
