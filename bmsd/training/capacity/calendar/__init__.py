"""Fits calendar ageing."""
