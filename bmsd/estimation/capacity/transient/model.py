"""What the transient method learns in training. Capacity is a fraction of nominal."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from bmsd.estimation.cell.network import Network
from bmsd.estimation.numeric import Floats

MOST_KINDS = 6
PARAMETERS = ("r0", "ocv_v", "r1", "c1", "r2", "c2")
SURFACE_INPUTS = ("soc", "capacity")
LIMITED = ("c_rate", "steady_s", *PARAMETERS, "roughness_v")
AXES, BLENDS = 4, 12


class Prior(NamedTuple):
    """What the user knows beforehand: capacity lies between these, and all of them are equally likely."""

    low: float = 0.0
    high: float = 10.0


NO_PRIOR = Prior()


@dataclass(frozen=True, eq=False)
class Conditions:
    """The rests that a fit knows."""

    times_s: Floats
    """A rest is read at these times, so it must last until the last of them."""
    temperatures_c: Floats
    """Empty if the logs had none."""
    limits: Floats
    """(low, high) for each of LIMITED. Resistances and capacitances are logarithms."""


@dataclass(frozen=True, eq=False)
class Shapes:
    """The few ways in which the training curves differed. Noise is spread over all the other ways."""

    mean: Floats
    axes: Floats
    """[AXES, time], orthonormal or zero."""
    blends: Floats
    """[AXES, BLENDS]: slanted directions, since a tree can only cut across one feature."""
    memory: int
    """How many rests the trend looks back over."""


@dataclass(frozen=True, eq=False)
class Surfaces:
    networks: tuple[Network, ...]
    """SOC and capacity to each of PARAMETERS, in its own standard deviations. Their range is that of the grid."""
    levels: Floats
    """For each parameter: mean, standard deviation, and slopes with temperature and with current."""
    whitening: Floats
    """Turns the parameters' errors, which are correlated, into independent ones of unit size."""
    gain: float = 1.0
    """How much larger the errors were on held-out cells than the posterior claimed."""


@dataclass(frozen=True, eq=False)
class Errors:
    """Of the combined reading on held-out cells, relative to it."""

    terms: Floats
    """The log of the error is these times (1, temperature above 25 °C, capacity lost)."""
    alone_gain: float
    """How much larger it is with no earlier rest to go by."""
    noise_share: float
    """The part of its variance that is new at each rest."""
    trees_gain: float
    """How much larger the error of the trees alone is."""


@dataclass(frozen=True, eq=False)
class RestKind:
    """One current and one length of rest."""

    conditions: Conditions
    shapes: Shapes
    surfaces: Surfaces
    trees: NDArray[np.float32]
    grid_weight: float
    errors: Errors


@dataclass(frozen=True, eq=False)
class TransientModel:
    kinds: tuple[RestKind, ...]
    prior: Prior = NO_PRIOR
    """From the config: a model folder holds none."""
