"""A CAN id as one number, as in DBC files: a 29-bit id has bit 31 set. A frame is a plain tuple around it."""

EXTENDED = 1 << 31
HIGHEST_STANDARD_ID, HIGHEST_EXTENDED_ID = 0x7FF, 0x1FFFFFFF

Frame = tuple[float, int, bytes]
"""As it was heard: time_s, id, data."""
Outgoing = tuple[int, bytes]
"""A frame to send: id, data."""


def id_text(can_id: int) -> str:
    """Three digits for an 11-bit id and eight for a 29-bit one, as candump writes them."""
    return f"0x{can_id ^ EXTENDED:08X}" if can_id & EXTENDED else f"0x{can_id:03X}"
