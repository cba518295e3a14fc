"""The statistics of a stretch's rows, for all groups at once: the whole table, and each slice."""

import numpy as np

from ..arrays import Bools, Floats
from ..numerics.gaps import or_zero
from .slices import FEWEST_ROWS
from .statistics import S, has_decimals, is_outside

LEAST_SPREAD = 0.05
LEAST_MISFIT = 0.05
"""Added before the logarithm. A tie that is exact to less than this may loosen that far without harm."""
COMMONEST = 3
"""A slice's commonest value is looked for among so many of the whole stretch's."""
_FLAGGED = np.array([S.ZERO, S.FRACTIONAL, S.OUTSIDE, S.NEW])
_MARKS, _LEVELS = np.array([S.LOWEST, S.LOW, S.HIGH, S.HIGHEST]), np.array([0, 0.1, 0.9, 1])


class Groups:
    """Sums over the rows of each group. The first group has all rows."""

    def __init__(self, members: Bools) -> None:
        self._bits, self._weights = _words(members)[:, None], members.astype(np.float64)
        self.sizes = np.bitwise_count(self._bits).sum(axis=2).astype(np.float64)
        """(groups, 1)."""
        self._fewest = min(FEWEST_ROWS, members.shape[1])

    def count(self, flags: Bools) -> Floats:
        """(groups, lines), of (lines, rows). Most lines have no flag at all."""
        words, counts = _words(flags), np.zeros((len(self._bits), len(flags)))
        some = words.any(axis=1).nonzero()[0]
        counts[:, some] = np.bitwise_count(self._bits & words[some]).sum(axis=2, dtype=np.uint32)
        return counts

    def sum(self, values: Floats) -> Floats:
        return self._weights @ values.T

    def enough(self, counts: Floats) -> Floats:
        """As the divisors of means: NaN where they are too few."""
        return np.where(counts >= self._fewest, counts, np.nan)


def _words(flags: Bools) -> np.ndarray:
    """Each line's flags, 64 to a number."""
    packed = np.packbits(flags, axis=1)
    words = np.zeros((len(flags), -(-packed.shape[1] // 8)), np.uint64)
    words.view(np.uint8)[:, : packed.shape[1]] = packed
    return words


def describe(values: Floats, z: Floats, groups: Groups, bounds: Floats, unseen: Floats, grain: Floats) -> Floats:
    """(groups, variables, statistics) of (variables, rows), without the statistics of residuals.

    `bounds` has the lowest and the highest usual z of each variable, and `unseen` the code of a new category.
    """
    (variables, rows), missing, ordered = z.shape, np.isnan(z), np.sort(z, axis=1)
    found = np.full((len(groups.sizes), variables, len(S)), np.nan)
    flags = [missing, values == 0, has_decimals(values), is_outside(z, bounds), values == unseen[:, None]]
    flags += [z == value[:, None] for value in commonest(ordered)]
    flagged = groups.count(np.concatenate(flags)).reshape(len(found), len(flags), variables).transpose(0, 2, 1)
    counts = groups.sizes - flagged[..., 0]
    divisors, is_complete = groups.enough(counts), not missing.any()
    shares = flagged[..., 1:] / divisors[..., None]
    found[..., S.MISSING] = flagged[..., 0] / groups.enough(groups.sizes)
    found[..., _FLAGGED], found[..., S.REPEATED] = shares[..., :-COMMONEST], shares[..., -COMMONEST:].max(axis=2)

    filled = (z if is_complete else or_zero(z)).astype(np.float64)
    found[..., S.LEVEL] = level = groups.sum(filled) / divisors
    squares = groups.sum(np.square(filled, out=filled)) / divisors
    deviation = np.sqrt(np.maximum(squares - level**2, 0)) + LEAST_SPREAD + grain
    found[..., S.SPREAD] = np.log(deviation)
    if len(found) > 1:
        others = counts[0] - counts
        found[..., S.CONTRAST] = (level - level[0]) * counts[0] / np.where(others >= FEWEST_ROWS, others, np.nan)

    whole, at = found[0], np.rint(np.maximum(counts[0] - 1, 0)[:, None] * _LEVELS).astype(np.intp)
    whole[:, _MARKS] = np.where(np.isnan(level[0, :, None]), np.nan, ordered[np.arange(variables)[:, None], at])
    steps = _steps(z)
    whole[:, S.JUMP] = np.fmax.reduce(steps, axis=1, initial=np.nan)
    known = rows - 1 if is_complete else np.maximum(rows - 1 - np.isnan(steps).sum(axis=1), 1)
    typical = (steps if is_complete else np.fmax(steps, 0)).sum(axis=1).astype(np.float64) / np.maximum(known, 1)
    whole[:, S.ROUGHNESS] = np.log((typical + grain / 2) / deviation[0] + 0.05)
    return found


def describe_residuals(residuals: Floats, groups: Groups) -> Floats:
    """(groups, variables, 3): `RESIDUAL`, `MISFIT` and `JOLT`."""
    found, missing = np.full((len(groups.sizes), len(residuals), 3), np.nan), np.isnan(residuals)
    is_complete = not missing.any()
    divisors = groups.enough(groups.sizes if is_complete else groups.sizes - groups.count(missing))
    filled = (residuals if is_complete else or_zero(residuals)).astype(np.float64)
    found[..., 0] = groups.sum(filled) / divisors
    found[..., 1] = np.log(groups.sum(np.abs(filled, out=filled)) / divisors + LEAST_MISFIT)
    found[0, :, 2] = np.fmax.reduce(_steps(residuals), axis=1, initial=np.nan)
    return found


def _steps(values: Floats) -> Floats:
    steps = values[:, 1:] - values[:, :-1]
    return np.abs(steps, out=steps)


def commonest(ordered: Floats) -> Floats:
    """(COMMONEST, variables): the values with the longest runs in sorted (variables, rows). Of equals, the lowest."""
    repeats = np.zeros((len(ordered), ordered.shape[1] + 1), bool)
    np.equal(ordered[:, 1:], ordered[:, :-1], out=repeats[:, 1:-1])
    # Each run's length stands at its first value. Only the runs of several values have to be looked for.
    runs = np.zeros(repeats.shape, np.int32)
    runs[:, :-1] = ~(repeats[:, :-1] | np.isnan(ordered))
    edges = (repeats.ravel()[1:] != repeats.ravel()[:-1]).nonzero()[0]
    runs.ravel()[edges[::2]] += edges[1::2] - edges[::2]
    values, each = np.empty((COMMONEST, len(ordered)), ordered.dtype), np.arange(len(ordered))
    for line in values:
        at = runs.argmax(axis=1)
        line[:], runs[each, at] = ordered[each, at], 0
    return values
