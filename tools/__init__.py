"""Tools for developers. Run each from the checkout, as in `python -m tools.benchmarks.soc`."""
