"""Reads, checks and labels training logs."""
