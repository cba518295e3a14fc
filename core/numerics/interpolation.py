"""A quantile between two sorted values."""

from ..arrays import Floats


def interpolated(ordered: Floats, level: float) -> float:
    """As `np.quantile`, whose set-up takes longer than sorting thousands of values. None may be missing.

    >>> import numpy as np
    >>> [interpolated(np.array([1.0, 2, 6]), level) for level in (0, 0.25, 0.875, 1)]
    [1.0, 1.5, 5.0, 6.0]
    """
    whole, part = divmod(level * (len(ordered) - 1), 1)
    low, high = ordered.item(int(whole)), ordered.item(min(int(whole) + 1, len(ordered) - 1))
    return float(low + (high - low) * part if part < 0.5 else high - (high - low) * (1 - part))
