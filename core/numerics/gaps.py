"""Arrays in which NaN stands for a missing value. On small ones, NumPy's own nan-functions take ten times as long."""

import numpy as np

from ..arrays import Floats, Ints


def or_zero(values: Floats) -> Floats:
    """A copy with 0 for each missing value."""
    return np.where(np.isnan(values), 0, values)


def count_known(values: Floats, axis: int = -1) -> Ints:
    return values.shape[axis] - np.add.reduce(np.isnan(values), axis=axis)


def known_mean(values: Floats, axis: int = -1) -> Floats:
    """NaN, and no warning, where all are missing.

    >>> known_mean(np.array([[1, np.nan, 2], [np.nan] * 3]))
    array([1.5, nan])
    """
    count = count_known(values, axis)
    return np.add.reduce(or_zero(values), axis=axis) / np.where(count, count, np.nan)
