"""The statistics of a stretch's rows, for all groups at once: the whole table, and each slice."""

from functools import cached_property

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..numerics.blocks import block_slices, longest_runs, runs
from ..numerics.gaps import count_known, or_zero
from .slices import FEWEST_ROWS
from .statistics import STATISTICS, S, has_decimals, is_outside

LEAST_SPREAD = 0.05
LEAST_MISFIT = 0.05
"""Added before the logarithm. A tie that is exact to less than this may loosen that far without harm."""
COMMONEST = 3
"""A slice's commonest value is looked for among so many of the whole stretch's."""
_ROWS_AT_ONCE = 1024
_FLAGGED = np.array([S.ZERO, S.FRACTIONAL, S.OUTSIDE, S.NEW])
_MARKS, _LEVELS = np.array([S.LOWEST, S.LOW, S.HIGH, S.HIGHEST]), (0, 0.1, 0.9, 1)


class Groups:
    """Sums over the rows of each group. The first group has all rows."""

    def __init__(self, members: Bools) -> None:
        self._members, self._fewest = members, min(FEWEST_ROWS, members.shape[1])
        self.sizes = np.array([[np.count_nonzero(line)] for line in members], np.float64)
        self.divisors = self.enough(self.sizes)
        """For values of which none is missing."""

    def __len__(self) -> int:
        return len(self._members)

    def count(self, flags: Bools) -> Ints:
        """(groups, lines), of (lines, rows)."""
        if len(self) == 1:
            return np.bitwise_count(np.packbits(flags, axis=1)).sum(axis=1, dtype=np.uint32)[None]
        words, counts = _words(flags), np.zeros((len(self), len(flags)), np.uint32)
        some = np.flatnonzero(words.any(axis=1))  # Most lines have no flag at all.
        counts[:, some] = np.bitwise_count(self._bits & words[some]).sum(axis=2, dtype=np.uint32)
        return counts

    @cached_property
    def _bits(self) -> Ints:
        return _words(self._members)[:, None]

    def sums(self, values: Floats, function: np.ufunc) -> tuple[Floats, Floats]:
        """Each (groups, lines): of (lines, rows), and of a function of them. In double precision."""
        lines, sums = len(values), np.zeros((len(self), 2 * len(values)))
        for start in range(0, values.shape[1], _ROWS_AT_ONCE):
            weights = self._members[:, start : start + _ROWS_AT_ONCE].astype(np.float64)
            both = np.empty((2 * lines, weights.shape[1]))
            both[:lines] = values[:, start : start + _ROWS_AT_ONCE]
            function(both[:lines], out=both[lines:])
            sums += weights @ both.T
        return sums[:, :lines], sums[:, lines:]

    def enough(self, counts: Floats) -> Floats:
        """As the divisors of means: NaN where they are too few."""
        return np.where(counts >= self._fewest, counts, np.nan)


def _words(flags: Bools) -> Ints:
    """Each line's flags, 64 to a number."""
    packed = np.packbits(flags, axis=1)
    words = np.zeros((len(flags), -(-packed.shape[1] // 8)), np.uint64)
    words.view(np.uint8)[:, : packed.shape[1]] = packed
    return words


def describe(values: Floats, z: Floats, groups: Groups, bounds: Floats, unseen: Floats, grain: Floats) -> Floats:
    """(groups, variables, statistics) of (variables, rows), without the statistics of residuals.

    `bounds` has the lowest and the highest usual z of each variable, and `unseen` the code of a new category.
    """
    found = np.full((len(groups), len(z), len(STATISTICS)), np.nan)
    for some in block_slices(*z.shape):
        _describe(found[:, some], values[some], z[some], groups, bounds[:, some], unseen[some], grain[some])
    return found


def _describe(
    found: Floats, values: Floats, z: Floats, groups: Groups, bounds: Floats, unseen: Floats, grain: Floats
) -> None:
    (variables, rows), missing, ordered = z.shape, np.isnan(z), np.sort(z, axis=1)
    flags = [missing, values == 0, has_decimals(values), is_outside(z, bounds), values == unseen[:, None]]
    flags += [z == value[:, None] for value in commonest(ordered)] if len(groups) > 1 else []
    flagged = groups.count(np.concatenate(flags)).reshape(len(found), len(flags), variables).transpose(0, 2, 1)
    counts = groups.sizes - flagged[..., 0]
    is_complete = not np.count_nonzero(missing)
    divisors = groups.divisors if is_complete else groups.enough(counts)
    found[..., S.MISSING] = flagged[..., 0] / groups.divisors
    found[..., _FLAGGED] = flagged[..., 1:5] / divisors[..., None]
    repeated = flagged[..., 5:].max(axis=2) if len(groups) > 1 else np.maximum(longest_runs(ordered), 1)
    found[..., S.REPEATED] = repeated / divisors

    sums, squares = groups.sums(z if is_complete else or_zero(z), np.square)
    found[..., S.LEVEL] = level = sums / divisors
    deviation = np.sqrt(np.maximum(squares / divisors - level**2, 0)) + LEAST_SPREAD + grain
    found[..., S.SPREAD] = np.log(deviation)
    if len(groups) > 1:
        others = counts[0] - counts
        found[..., S.CONTRAST] = (level - level[0]) * counts[0] / np.where(others >= FEWEST_ROWS, others, np.nan)

    whole, steps = found[0], _steps(z)
    whole[:, S.JUMP] = np.fmax.reduce(steps, axis=1, initial=np.nan)
    if is_complete:
        whole[:, _MARKS] = ordered.take([round((rows - 1) * part) for part in _LEVELS], axis=1)
        typical = steps.sum(axis=1).astype(np.float64) / max(rows - 1, 1)
    else:
        at = np.rint(np.maximum(counts[0] - 1, 0)[:, None] * _LEVELS).astype(np.intp)
        whole[:, _MARKS] = np.where(np.isnan(divisors[0, :, None]), np.nan, ordered[np.arange(variables)[:, None], at])
        typical = np.fmax(steps, 0).sum(axis=1) / np.maximum(count_known(steps), 1)
    whole[:, S.ROUGHNESS] = np.log((typical + grain / 2) / deviation[0] + 0.05)


def describe_residuals(residuals: Floats, groups: Groups) -> Floats:
    """(groups, variables, 3): `RESIDUAL`, `MISFIT` and `JOLT`."""
    found, missing = np.full((len(groups), len(residuals), 3), np.nan), np.isnan(residuals)
    is_complete = not np.count_nonzero(missing)
    divisors = groups.divisors if is_complete else groups.enough(groups.sizes - groups.count(missing))
    sums, sizes = groups.sums(residuals if is_complete else or_zero(residuals), np.abs)
    found[..., 0], found[..., 1] = sums / divisors, np.log(sizes / divisors + LEAST_MISFIT)
    found[0, :, 2] = np.fmax.reduce(_steps(residuals), axis=1, initial=np.nan)
    return found


def _steps(values: Floats) -> Floats:
    steps = values[:, 1:] - values[:, :-1]
    return np.abs(steps, out=steps)


def commonest(ordered: Floats) -> Floats:
    """(COMMONEST, variables): the values with the longest runs in sorted (variables, rows). Of equals, the lowest."""
    lengths = (ordered == ordered).astype(np.int32)  # Each run's stands at its first value.
    lengths[:, 1:] &= ordered[:, 1:] != ordered[:, :-1]
    lengths.put(*runs(ordered))
    values, each = np.empty((COMMONEST, len(ordered)), ordered.dtype), np.arange(len(ordered))
    for line in values:
        at = lengths.argmax(axis=1)
        line[:], lengths[each, at] = ordered[each, at], 0
    return values
