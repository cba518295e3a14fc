"""Stable two-dimensional layouts of a stream."""
