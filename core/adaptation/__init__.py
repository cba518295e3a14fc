"""The adaptive ensemble, and drift in the labels."""
