"""Each module prints figures that the manual quotes."""
