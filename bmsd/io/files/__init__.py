"""Reads and writes files of any kind, within limits."""
