"""Capacity from the relaxation after a steady current."""
