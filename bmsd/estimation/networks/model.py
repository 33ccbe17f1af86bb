"""What a generic model has learned from many cells."""

from dataclasses import dataclass, field

from bmsd.estimation.cell.network import Network


@dataclass(frozen=True, eq=False)
class GenericNetworks:
    networks: dict[str, Network] = field(default_factory=dict)
    """By the names that the selector's rules call them. Each gives the filter's error, and the log of its own sigma."""
    trust: dict[str, float] = field(default_factory=dict)
    """For each rule, how much of what its network says proved true on cell types that the network had not seen."""
