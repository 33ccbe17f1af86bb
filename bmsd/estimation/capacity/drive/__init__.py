"""Capacity from the centroids of ordinary driving."""
