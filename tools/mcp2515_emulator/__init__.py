"""An MCP2515 at the level of its registers, on a CAN bus in simulated time.

It follows parts of Microchip's data sheet and what public drivers say of the chip, and shares no constant or code with
the driver that it tests. It has never been compared with a physical chip. It leaves out sleep, loopback and one-shot
modes, RX STATUS, ABAT, lost arbitration and damaged frames.
"""

from tools.mcp2515_emulator.board import Board
from tools.mcp2515_emulator.frame import Frame, on_the_wire

__all__ = ["Board", "Frame", "on_the_wire"]
