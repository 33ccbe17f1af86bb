"""The single cells of the pack."""
