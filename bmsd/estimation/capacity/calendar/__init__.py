"""Capacity that is lost in storage."""
