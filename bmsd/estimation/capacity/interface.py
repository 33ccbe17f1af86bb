"""The interfaces of the capacity methods: one for those that judge a finished half-cycle, one for those that watch."""

from typing import NamedTuple, Protocol, runtime_checkable

from bmsd.estimation.inputs.blocks import Ticker
from bmsd.estimation.segments.half_cycles import HalfCycle


class Capacity(NamedTuple):
    """What the pack would deliver in the reference test, as a fraction of nominal."""

    soh: float
    sigma: float
    """The error of this reading alone, relative to it."""
    bias: float
    """The relative error that the method's readings have in common, which repetition does not remove."""
    per_offset: float = 0.0
    """Its relative error for each C of offset in the current sensor."""
    bias_per_fade: float = 0.0
    """How its bias grows with the fraction of capacity lost, for a method that has measured only a new cell."""
    final: bool = True
    """If not, it counts until the method's next word replaces it, or a gap makes it final."""
    cycles: float = 0.0
    """The least use that the event implies since the method's last one, though a gap may have hidden it."""


class Abstention(NamedTuple):
    reason: str


class Method(Protocol):
    def estimate(self, half_cycle: HalfCycle, usable: float) -> Capacity | Abstention:
        """`usable` is how much of the model's SOC lies between full and the end of the reference test.

        A method is never told the present estimate, so a wrong one cannot confirm itself.
        """


@runtime_checkable
class Watcher(Protocol):
    """What it keeps between ticks is `Stored`."""

    def watch(self, tick: Ticker, temperature_c: float) -> Capacity | Abstention | None:
        """Called at every tick, so it must be quick. None when it has nothing new to say."""

    def gap(self) -> None:
        """The next tick does not follow on from the last."""
