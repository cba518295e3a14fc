"""Prefect tasks: one for each stage of a window, and those that report on a run."""
