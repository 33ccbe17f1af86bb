"""Cuts training logs as the daemon would."""
