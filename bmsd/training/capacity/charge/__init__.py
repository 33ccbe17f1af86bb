"""Fits the charge method."""
