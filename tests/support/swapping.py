"""A stream in which only the classes change."""

import numpy as np
import pyarrow as pa


def swapping_table(rows, every, seed=0):
    """Like SINE1: a point's class is its side of y = sin x, a tenth are wrong, and the classes swap now and then."""
    x, y, luck = np.random.default_rng(seed).random((3, rows))
    below = (y < np.sin(x)) ^ (luck < 0.1) ^ (np.arange(rows) // every % 2 == 1)
    return pa.table({"x": x, "y": y, "class": np.where(below, "p", "n")})
