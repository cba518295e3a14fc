"""Versions of a store, kept by DVC and git."""
