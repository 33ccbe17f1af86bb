"""Fits the circuit, simulates the cell, and fits and quantises networks."""
