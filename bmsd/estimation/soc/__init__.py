"""State of charge: the filter, its readings, full and empty, and the gauge."""
