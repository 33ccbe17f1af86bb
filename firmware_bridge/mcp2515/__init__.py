"""The python-can interface `mcp2515`: Microchip's CAN controller, driven through spidev.

The driver and its emulator follow parts of Microchip's data sheet, its errata and what public drivers say of the chip.
"""

from firmware_bridge.mcp2515.bus import Mcp2515Bus

__all__ = ["Mcp2515Bus"]
