"""What the owner says of the pack: its SOC now, or a capacity measured elsewhere."""
