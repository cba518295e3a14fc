"""The golden ratio, for spreading things evenly without a seed."""

GOLDEN = (5**0.5 - 1) / 2
"""The fractional parts of its multiples cover the unit interval evenly, however many consecutive ones are taken."""
