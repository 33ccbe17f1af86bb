"""The simulated packs: what each is made of, how it has worn and how it is used."""

from dataclasses import astuple, dataclass, field, replace
from random import Random
from typing import Literal

Use = Literal["commuter", "ignition", "solar", "fleet"]


@dataclass(frozen=True)
class Wear:
    """Losses as fractions of what the new cell had."""

    lost_lithium: float = 0.0
    lost_positive: float = 0.0
    lost_negative: float = 0.0
    added_drop_v: float = 0.0  # across the grown series resistance of one cell, at 1C and 25 °C

    def after(self, earlier: "Wear", fraction: float = 1.0) -> "Wear":
        """This fraction of it, on top of the earlier."""
        return Wear(*(before + fraction * more for before, more in zip(astuple(earlier), astuple(self), strict=True)))


@dataclass(frozen=True)
class Pack:
    """One pack. Voltages are those of one cell."""

    name: str
    parameter_set: str
    model: str
    use: Use
    series: int
    nominal_ah: int
    wear: Wear
    raised_v: float = 0.0
    hysteresis_v: float = 0.0  # half-width
    offset_rate: float | None = None  # of the current sensor; drawn at random unless given
    gentle_full_v: float | None = None  # for a charger that stops short of the true full voltage
    deep_run: bool = False
    days: int = 21
    built: Wear = field(default_factory=Wear)
    """How its maker's balance of the electrodes differs from the published cell's."""
    ages: tuple[float, ...] = (1.0,)
    """The fractions of its wear that it goes through, each for its number of days."""

    @property
    def cell_type(self) -> str:
        """Both of these sets describe the LG M50."""
        return "lg_m50" if self.parameter_set in ("Chen2020", "OKane2022") else self.parameter_set

    @property
    def full_v(self) -> float:
        return 3.6 if self.model == "lfp" else 4.2

    @property
    def empty_v(self) -> float:
        return 2.5 if self.model in ("nca", "lfp") else 3.0


# fmt: off
_CHOSEN = (
    Pack("lfp_commuter_a", "Prada2013", "lfp", "commuter", 96, 160, Wear(0.12, 0.04, 0.07, 0.025),
         raised_v=0.020, hysteresis_v=0.012),
    Pack("nca_commuter", "Chen2020", "nca", "commuter", 96, 200, Wear(0.11, 0.05, 0.03, 0.035), deep_run=True),
    Pack("lfp_solar_a", "Prada2013", "lfp", "solar", 16, 280, Wear(0.07, 0.01, 0.04, 0.015),
         raised_v=0.025, hysteresis_v=0.020, gentle_full_v=3.45),
    Pack("nmc_ignition", "Mohtat2020", "nmc", "ignition", 96, 120, Wear(0.20, 0.09, 0.13, 0.060)),
    Pack("lfp_ignition", "Prada2013", "lfp", "ignition", 96, 135, Wear(0.17, 0.08, 0.12, 0.035),
         raised_v=0.015, hysteresis_v=0.008),
    Pack("nmc_solar", "Ecker2015", "nmc", "solar", 14, 126, Wear(0.15, 0.14, 0.05, 0.045), offset_rate=-0.005),
    Pack("lfp_solar_b", "Prada2013", "lfp", "solar", 16, 100, Wear(0.22, 0.06, 0.15, 0.040), raised_v=0.010),
    Pack("lco_commuter", "Ai2020", "lco", "commuter", 96, 60, Wear(0.09, 0.07, 0.10, 0.040)),
    Pack("lfp_commuter_b", "Prada2013", "lfp", "commuter", 96, 105, Wear(0.04, 0.03, 0.00, 0.010),
         raised_v=0.030, offset_rate=0.005),
    Pack("nca_ignition", "NCA_Kim2011", "nca", "ignition", 96, 90, Wear(0.08, 0.11, 0.02, 0.030)),
    Pack("nmc_commuter", "Mohtat2020", "nmc", "commuter", 96, 180, Wear(0.05, 0.00, 0.06, 0.015)),
    Pack("nca_solar", "OKane2022", "nca", "solar", 14, 230, Wear(0.18, 0.03, 0.09, 0.055)),
)
# fmt: on

DRAWN_PACKS = 21


def _drawn(number: int) -> Pack:
    """One of the chosen kinds of cell, with its wear and its use drawn at random."""
    random, kind = Random(number), _CHOSEN[number % len(_CHOSEN)]
    lithium = random.uniform(0.03, 0.22)
    positive, negative = (random.uniform(0.0, lithium) for _ in range(2))
    wear = Wear(lithium, positive, negative, random.uniform(0.0, 0.25 * lithium))
    use = random.choice([pack.use for pack in _CHOSEN])
    series = random.choice([pack.series for pack in _CHOSEN if pack.use == use])
    name = f"{kind.model}_{use}_{number}"
    return replace(kind, name=name, use=use, series=series, wear=wear, offset_rate=None, deep_run=False)


_MAKES = (
    *(("Chen2020", "nca"), ("Mohtat2020", "nmc"), ("Prada2013", "lfp"), ("Ecker2015", "nmc"), ("Ai2020", "lco")),
    *(("NCA_Kim2011", "nca"), ("OKane2022", "nmc"), ("Marquis2019", "lco"), ("Mohtat2020", "nmc")),
    *(("Prada2013", "lfp"), ("Ramadass2004", "lco")),
)
_USES: tuple[Use, ...] = ("commuter", "fleet", "solar", "ignition", "commuter", "fleet", "commuter")
VARIED_PACKS, DIVERGES = 121, 22  # the solver cannot follow that one
NEW_FRACTION, AGES = 0.15, 8


def _varied(number: int) -> Pack:
    """A cell of a balance of its own, at any age from new, so that a network cannot learn the few published curves."""
    random, (parameter_set, model), use = Random(-1 - number), _MAKES[number % len(_MAKES)], _USES[number % len(_USES)]
    lithium = 0.0 if random.random() < NEW_FRACTION else random.uniform(0.0, 0.27)
    positive, negative = (random.uniform(0.0, 1.1 * lithium) for _ in range(2))
    wear = Wear(lithium, positive, negative, random.uniform(0.0, 0.35 * lithium))
    built = Wear(random.uniform(0.0, 0.06), random.uniform(-0.06, 0.06), random.uniform(-0.15, 0.03))
    built = replace(built, added_drop_v=random.uniform(0.0, 0.04))
    series, nominal_ah = (16 if use == "solar" else 96), random.randrange(60, 240)
    pack = Pack(f"varied_{number}", parameter_set, model, use, series, nominal_ah, wear, built=built)
    if model == "lfp":
        pack = replace(pack, raised_v=random.uniform(0.005, 0.035), hysteresis_v=random.uniform(0.0, 0.02))
    if use == "fleet":
        first = random.choice((0.0, 0.0, 0.4))
        ages = tuple(first + (1 - first) * n / (AGES - 1) for n in range(AGES))
        return replace(pack, days=2, ages=ages, deep_run=random.random() < 0.75)
    return replace(pack, days=random.randint(3, 5 if use == "solar" else 10), deep_run=random.random() < 0.12)


PACKS = (*_CHOSEN, *map(_drawn, range(DRAWN_PACKS)))
VARIED = tuple(_varied(n) for n in range(VARIED_PACKS) if n != DIVERGES)
"""For training the generic models' networks."""
