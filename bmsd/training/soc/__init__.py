"""Fits the SOC networks."""
