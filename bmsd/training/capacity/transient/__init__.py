"""Fits the transient method."""
