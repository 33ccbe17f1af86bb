"""The battery's lifetime record."""
