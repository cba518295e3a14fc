"""Quantiles of values that are sorted already. Each is one of the values; to interpolate, use `np.quantile`."""

import numpy as np

from ..arrays import Floats
from .gaps import count_known


def quantiles(ordered: Floats, levels: Floats, lower: bool = False) -> Floats:
    """At `levels` within (0, 1), along the last axis, where missing values come last. NaN if there are no others.

    Where a level falls exactly between two values, this is the upper one, or else the `lower`. A bin that is closed on
    the right needs the lower one to hold just that share of the rows.
    """
    if not ordered.shape[-1]:
        return np.full((*ordered.shape[:-1], len(levels)), np.nan)
    ranks = np.maximum((~np.isnan(ordered)).sum(axis=-1, keepdims=True), 1) * levels
    return np.take_along_axis(ordered, (np.ceil(ranks) - 1 if lower else ranks).astype(np.intp), axis=-1)


def median(values: Floats) -> Floats:
    """Of values in any order, along the last axis, without the missing ones. Of two middle ones, the upper."""
    *shape, length = values.shape
    if not length:
        return np.full(shape, np.nan)
    ordered = np.array(values, order="C").reshape(-1, length)
    ordered.sort()
    return ordered[np.arange(len(ordered)), count_known(ordered) // 2].reshape(shape)


def middle(values: Floats) -> float:
    """As `np.median`, of a line of values none of which is missing, at a fifth of its cost for a short one."""
    ordered = np.sort(values)
    return (ordered[(len(values) - 1) // 2] + ordered[len(values) // 2]) / 2


def thinned(ordered: Floats, most: int) -> Floats:
    """At most `most` values with nearly the same distribution: the middle ones of so many equal parts."""
    return ordered if len(ordered) <= most else ordered[(2 * np.arange(most) + 1) * len(ordered) // (2 * most)]


def interpolated(ordered: Floats, level: float) -> float:
    """As `np.quantile`, whose set-up takes longer than sorting thousands of values. None may be missing.

    >>> [interpolated(np.array([1.0, 2, 6]), level) for level in (0, 0.25, 0.875, 1)]
    [1.0, 1.5, 5.0, 6.0]
    """
    whole, part = divmod(level * (len(ordered) - 1), 1)
    low, high = ordered.item(int(whole)), ordered.item(min(int(whole) + 1, len(ordered) - 1))
    return float(low + (high - low) * part if part < 0.5 else high - (high - low) * (1 - part))
