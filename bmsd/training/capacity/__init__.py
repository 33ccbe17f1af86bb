"""Fits the capacity methods."""
