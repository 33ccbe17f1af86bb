"""The parts of benchmark_daemon.py."""
