"""Alarms, their explanations and the drift degree."""
