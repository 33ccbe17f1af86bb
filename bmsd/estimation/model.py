"""A model describes one cell, in volts per cell and C-rate, so it serves any pack of them.

C-rate is current over the nominal capacity. SOC is a fraction of the capacity in the reference test.
"""

from dataclasses import dataclass, field

from bmsd.estimation.capacity.calendar.model import CalendarModel
from bmsd.estimation.capacity.charge.model import ChargeModel
from bmsd.estimation.capacity.drive.model import DriveModel
from bmsd.estimation.capacity.structured.model import StructuredModel
from bmsd.estimation.capacity.transient.model import TransientModel
from bmsd.estimation.cell.network import Network
from bmsd.estimation.cell.parameters import Circuit, ReferenceTest
from bmsd.estimation.life.curves import Curves
from bmsd.estimation.life.model import LifeModel
from bmsd.estimation.networks.model import GenericNetworks


@dataclass(frozen=True, eq=False)
class CellModel:
    name: str
    chemistry: str
    nominal_ah: float | None
    """None for a generic chemistry, which stands for cells of any size."""
    min_v: float
    max_v: float
    reference: ReferenceTest
    circuit: Circuit
    networks: dict[str, Network] = field(default_factory=dict)
    """By direction: `charge` and `discharge`. Either may be absent."""
    structured: StructuredModel | None = None
    drive: DriveModel | None = None
    charge: ChargeModel | None = None
    transient: TransientModel | None = None
    calendar: CalendarModel | None = None
    life: LifeModel | None = None
    generic_networks: GenericNetworks | None = None
    population: Curves | None = None
    """The lives of many cells, which every model that is read from a folder shares. Without it there is no forecast."""
