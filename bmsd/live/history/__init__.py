"""What the pack has done: plots over a day, a week and its life, and its trips and charges."""

from bmsd.live.history.recorder import History

__all__ = ["History"]
