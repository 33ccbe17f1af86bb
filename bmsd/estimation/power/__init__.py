"""Energy, time and power left."""
