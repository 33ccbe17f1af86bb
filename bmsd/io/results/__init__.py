"""Estimates and health as CSV and JSON."""
