"""What is done to samples first: time, plausibility, ticks and blocks."""
