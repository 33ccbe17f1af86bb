"""The tables of the equivalent circuit, and the test that defines capacity."""

from dataclasses import dataclass

from bmsd.estimation.numeric import Floats

RC_TAUS_S = (20.0, 100.0, 500.0, 2500.0)
# The circuit's voltage above OCV is the sum of these terms, each times its own table.
TERMS = ("hysteresis", "series", "charge_transfer", *(f"rc_{tau_s:.0f}s" for tau_s in RC_TAUS_S))


@dataclass(frozen=True, eq=False)
class Library:
    """The measured cells that a generic model stands for."""

    weights: Floats
    ocv_v: Floats
    """Indexed [cell, OCV knot]."""


@dataclass(frozen=True, eq=False)
class Circuit:
    ocv_soc: Floats
    ocv_v: Floats
    soc: Floats
    temperature_c: Floats
    terms_v: Floats
    """Volts per unit of each of TERMS, indexed [temperature, term, SOC]."""
    r0_v_per_c: Floats
    """What the R0 tracker measures on a new cell, indexed [temperature, SOC]."""
    hysteresis_soc: float
    """The SOC travel that takes the cell from the middle of its hysteresis to one branch."""
    sigma_v: float
    sigma_share: float
    """The circuit's error is `sigma_v` at rest and grows by this fraction of the overpotential."""
    library: Library | None = None


@dataclass(frozen=True)
class ReferenceTest:
    """The discharge to `min_v` that defines capacity, and what it delivered as a fraction of nominal."""

    c_rate: float
    temperature_c: float
    capacity_share: float
