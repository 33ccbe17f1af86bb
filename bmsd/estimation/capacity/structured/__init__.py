"""Capacity from a steady discharge or a pulse test."""
