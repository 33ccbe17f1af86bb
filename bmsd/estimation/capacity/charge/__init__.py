"""Capacity from the voltage of a steady charge."""
