"""A stretch as a vector of statistics: of the whole table, and of each slice. Each entry, over time, is a series."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..contract.features import Variable
from .scales import Scales

Statistic = int


class S:
    """The statistics. Those up to `NEW` are means of a score of each row.

    They are no `IntEnum`, with whose members NumPy takes ten times as long to compare a small array.
    """

    LEVEL = 0
    SPREAD = 1
    RESIDUAL = 2
    MISFIT = 3
    """The size of the residuals."""
    MISSING = 4
    ZERO = 5
    FRACTIONAL = 6
    OUTSIDE = 7
    """Beyond the range of the recent past."""
    REPEATED = 8
    """The share of the commonest value."""
    NEW = 9
    """Categories that the reference lacks."""
    CONTRAST = 10
    """A slice's level less that of the other rows, which is free of the seasons that they share."""
    LOW = 11
    HIGH = 12
    """The first and the last decile."""
    LOWEST = 13
    HIGHEST = 14
    JOLT = 15
    """The largest step of the residual from one row to the next."""
    ROUGHNESS = 16
    """The size of the steps from row to row, as a part of the spread."""
    SHARE = 17
    """A slice's share of the rows."""
    ROWS = 18
    RATE = 19
    DUPLICATES = 20
    JUMP = 21
    """The largest step from one row to the next."""


STATISTICS = range(S.JUMP + 1)


def among(*statistics: Statistic) -> Bools:
    """A set of statistics as a table, to be indexed by an array of them.

    >>> among(S.LOW, S.HIGH)[[S.LOW, S.LEVEL]]
    array([ True, False])
    """
    return np.array([statistic in statistics for statistic in STATISTICS])


SHARES = among(S.MISSING, S.ZERO, S.FRACTIONAL, S.OUTSIDE, S.REPEATED, S.NEW, S.SHARE, S.DUPLICATES)
"""Kept as arcsin √p, whose sampling variance is 1/4n whatever p is."""
OF_RESIDUALS = among(S.RESIDUAL, S.MISFIT, S.JOLT)
OF_STEPS = among(S.JUMP, S.JOLT)
TABLE = -1
"""In the place of a variable, for what concerns the rows as such."""


@dataclass(frozen=True)
class SeriesIndex:
    """What each entry of the vector is. Group 0 is the whole table, and the others are the places of slices."""

    group: Ints
    variable: Ints
    statistic: Ints

    @classmethod
    def of(cls, variables: tuple[Variable, ...], scales: Scales, tied: Ints, places: int) -> Self:
        watched = np.array([not variable.context for variable in variables], bool)
        plain = watched & np.array([not variable.derived for variable in variables], bool)
        numeric, smooth = watched & scales.numeric, watched & scales.smooth
        has_ties = np.isin(np.arange(len(variables)), tied) & smooth
        applies = np.zeros((1 + places, len(variables) + 1, len(STATISTICS)), bool)
        for groups, chosen, statistics in (
            (slice(None), numeric, (S.LEVEL, S.OUTSIDE)),
            (slice(None), smooth, (S.SPREAD,)),
            (slice(None), has_ties, (S.RESIDUAL, S.MISFIT)),
            (slice(None), watched, (S.MISSING,)),
            (slice(None), plain, (S.REPEATED,)),
            (slice(None), plain & numeric, (S.ZERO, S.FRACTIONAL)),
            (slice(1), plain & ~numeric, (S.NEW,)),
            (slice(1, None), smooth, (S.CONTRAST,)),
            (slice(1), numeric, (S.LOWEST, S.HIGHEST, S.SPREAD)),
            (slice(1), smooth, (S.LOW, S.HIGH, S.ROUGHNESS)),
            (slice(1), smooth & (scales.inflation > 1), (S.JUMP,)),
            (slice(1), has_ties, (S.JOLT,)),
        ):
            for statistic in statistics:
                applies[groups, :-1, statistic] = chosen
        applies[:, TABLE, S.ROWS] = applies[1:, TABLE, S.SHARE] = True
        applies[0, TABLE, [S.RATE, S.DUPLICATES]] = True
        group, variable, kind = np.nonzero(applies)
        return cls(group, np.where(variable == len(variables), TABLE, variable), kind)

    def __len__(self) -> int:
        return len(self.group)

    def find(self, statistic: Statistic, group: int | None = 0) -> Ints:
        """The series of one statistic, in one group or in all."""
        if (statistic, group) not in self._found:
            found = (self.statistic == statistic) & (group is None or self.group == group)
            self._found[statistic, group] = found.nonzero()[0]
        return self._found[statistic, group]

    @cached_property
    def _found(self) -> dict[tuple[Statistic, int | None], Ints]:
        return {}

    @cached_property
    def _shares(self) -> Ints:
        return SHARES[self.statistic].nonzero()[0]

    def vector(self, table: Floats) -> Floats:
        """From (groups, variables + 1, statistics)."""
        vector = table[self.group, self.variable, self.statistic]
        vector[self._shares] = np.arcsin(np.sqrt(np.minimum(np.maximum(vector[self._shares], 0), 1)))
        return vector.astype(np.float32)


@dataclass(frozen=True)
class Scaled:
    """One variable's rows. Their residuals need all the tied variables, and most diagnoses do without them."""

    values: Floats
    z: Floats
    find_residuals: Callable[[], Floats]

    @cached_property
    def residuals(self) -> Floats:
        return self.find_residuals()

    def take(self, rows: Ints) -> Self:
        if len(rows) == len(self.values):
            return self
        return type(self)(self.values[rows], self.z[rows], lambda: self.residuals[rows])


def has_decimals(values: Floats) -> Bools:
    rest = np.rint(values)
    rest -= values
    return np.abs(rest, out=rest) > 1e-6


def is_outside(z: Floats, bounds: Floats) -> Bools:
    """`bounds` has the lowest and the highest usual z: of one variable, or of each."""
    return (z < bounds[0, ..., None]) | (z > bounds[1, ..., None])


def share_of(value: Floats | float) -> Floats:
    """A share back from the way that it is kept."""
    return np.sin(np.minimum(np.maximum(value, 0), np.pi / 2)) ** 2
