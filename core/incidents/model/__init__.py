"""Incidents and the user's model: what a change of the data costs it, and its own falls."""
