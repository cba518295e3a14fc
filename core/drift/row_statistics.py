"""Statistics of single rows whose mean stays put while nothing changes.

Every test of a window is a test of such a mean, so one calibration serves them all, at any window size.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum
from functools import cache, cached_property
from itertools import pairwise
from typing import Self

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..numerics.blocks import BLOCK_CELLS, block_slices, ranks
from ..numerics.quantiles import quantiles
from ..numerics.serial import row_steps, serial_correlation
from .model import ReferenceModel, Rows
from .pairs import CLIP, MOST_CATEGORIES, Pairs

CUT_LEVELS = np.array([0.02, 0.1, 0.3, 0.5, 0.7, 0.9, 0.98])
NOVELTY_LEVELS = np.array([0.9, 0.99, 0.998])
NOVELTY_MARGIN = 1e-3
"""Added to a limit of novelty, so that rounding cannot lift the rows that lie exactly on it above it."""
MOST_CELLS, CELL_ROWS = 48, 30
SMOOTH = 0.5
"""The correlation with the row before from which a variable is smooth. If any is, the steps of all are watched."""
NONE = -1
"""In place of a variable, for a statistic of the whole row."""


class Test(IntEnum):
    """The families of tests."""

    MISSING = 0
    UNSEEN = 1
    RANGE = 2
    STUCK = 3
    REPEATS = 4
    MEAN = 5
    SPREAD = 6
    SHAPE = 7
    CATEGORY = 8
    STEPS = 9
    RESIDUAL = 10
    RESIDUAL_SPREAD = 11
    RESIDUAL_OUTLIERS = 12
    CORRELATION = 13
    REGIMES = 14
    OUTLIERS = 15
    CELLS = 16
    NOVELTY = 17
    ENERGY = 18
    WILD = 19
    CONTENT = 20


QUALITY = (Test.MISSING, Test.STUCK, Test.REPEATS)
UNCOVERED = (Test.UNSEEN, Test.RANGE, Test.OUTLIERS, Test.NOVELTY)
CONDITIONAL = (Test.RESIDUAL, Test.RESIDUAL_SPREAD, Test.RESIDUAL_OUTLIERS)
SHARES = (*QUALITY, *UNCOVERED, Test.SHAPE, Test.CATEGORY, Test.RESIDUAL_OUTLIERS)
"""Their scores are 0 or 1."""
RISES = (*UNCOVERED, Test.STUCK, Test.REPEATS, Test.RESIDUAL_OUTLIERS, Test.ENERGY, Test.WILD, Test.CONTENT)
"""Only a rise counts."""
_OF_SCALED = (Test.OUTLIERS, Test.MEAN, Test.SPREAD, Test.STEPS, *CONDITIONAL)
_NUMBERED = (Test.REGIMES, Test.CELLS, Test.CORRELATION)


def among(tests: Ints, group: tuple[Test, ...]) -> Bools:
    """`np.isin`, without its overhead."""
    return _members(group)[tests]


@cache
def _members(group: tuple[Test, ...]) -> Bools:
    return np.array([test in group for test in Test])


@dataclass(frozen=True)
class Family:
    """Consecutive statistics of one test."""

    test: Test
    where: slice
    """Their positions among all statistics."""
    variable: Ints
    mark: Floats
    lines: Ints | slice
    """Of the array that their scores are made from."""

    def blocks(self, rows: int) -> list[Self]:
        """In parts whose scores of so many rows stay in the cache. The cells share most of their work."""
        if len(self.variable) * rows <= BLOCK_CELLS or self.test == Test.CELLS:
            return [self]
        return [self._part(some) for some in block_slices(len(self.variable), rows)]

    def _part(self, some: slice) -> Self:
        lines = _within(self.lines, some) if isinstance(self.lines, slice) else self.lines[some]
        return type(self)(self.test, _within(self.where, some), self.variable[some], self.mark[some], lines)


def _within(whole: slice, part: slice) -> slice:
    return slice(whole.start + part.start, whole.start + part.stop)


@dataclass(frozen=True)
class RowStatistics:
    """The statistics of one reference. `test`, `variable`, `mark` and `partner` hold one entry for each."""

    test: Ints
    variable: Ints
    mark: Floats
    """What sets each statistic apart: a cut, a category, a side of the range (−1 or 1), a usual step or a position."""
    partner: Ints
    varied: Ints
    pairs: Pairs
    centres: Floats
    """Some rows of the reference. The rows nearest to one of them are its cell."""

    @classmethod
    def fit(cls, reference: Rows, ordered: Floats, rng: np.random.Generator) -> Self:
        model, rows, pairs = reference.model, reference.z.shape[1], Pairs.fit(reference, rng)
        cells = min(rows // CELL_ROWS, MOST_CELLS) if len(model.varied) > 1 else 0
        centres = np.clip(reference.z[:, rng.choice(rows, cells, replace=False)], -CLIP, CLIP)
        planned = [
            (np.full(len(variable), test), variable, np.zeros(len(variable)) + mark)
            for test, variable, mark in _plan(model, reference, ordered, pairs, cells)
        ]
        tests, variables, marks = map(np.concatenate, zip(*planned, strict=True))
        partners = np.full(len(tests), NONE)
        partners[tests == Test.CORRELATION] = pairs.owners[pairs.second]
        return cls(tests, variables, marks, partners, model.varied, pairs, centres)

    @cached_property
    def families(self) -> list[Family]:
        """One for each test, and for each side of the range."""
        kinds = 2 * self.test + ((self.test == Test.RANGE) & (self.mark > 0))
        edges = np.flatnonzero(np.diff(kinds, prepend=NONE, append=NONE)).tolist()
        return [self.family(slice(*ends)) for ends in pairwise(edges)]

    def of_test(self, test: Test) -> slice:
        """The positions of a test's statistics."""
        return self._positions.get(test, slice(0))

    @cached_property
    def _positions(self) -> dict[Test, slice]:
        starts = {family.test: family.where.start for family in reversed(self.families)}
        return {family.test: slice(starts[family.test], family.where.stop) for family in self.families}

    def family(self, where: slice) -> Family:
        test, variable, mark = Test(self.test[where.start]), self.variable[where], self.mark[where]
        lines = self.varied.searchsorted(variable) if test in _OF_SCALED else variable
        lines = mark.astype(np.intp) if test in _NUMBERED else lines
        are_consecutive = (lines[1:] - lines[:-1] == 1).all()
        return Family(test, where, variable, mark, slice(lines[0], lines[-1] + 1) if are_consecutive else lines)


def _plan(
    model: ReferenceModel, reference: Rows, ordered: Floats, pairs: Pairs, cells: int
) -> Iterator[tuple[Test, Ints, Floats | Ints | float]]:
    """The test, the variables and the marks of each family."""
    everything = np.arange(len(model.categorical))
    yield Test.MISSING, everything, np.nan
    yield Test.UNSEEN, everything[model.categorical], 1
    yield Test.RANGE, everything[~model.categorical], -1
    yield Test.RANGE, everything[~model.categorical], 1
    for test in (Test.REPEATS, Test.OUTLIERS, Test.MEAN, Test.SPREAD):
        yield test, model.varied, np.nan
    yield Test.SHAPE, *_cuts(model, ordered)
    yield Test.CATEGORY, *model.support.categories.commonest(MOST_CATEGORIES)
    if (serial_correlation(reference.z) > SMOOTH).any():
        yield Test.STEPS, model.varied, np.abs(row_steps(reference.z)).mean(axis=1) + 1e-6
    if len(model.modelled) > 1:
        for test in CONDITIONAL:
            yield test, model.modelled, np.nan
    if (size := len(model.regimes.levels)) > 1:
        yield Test.REGIMES, np.full(size, NONE), np.arange(size)
    if len(model.modelled):
        limits = np.quantile(reference.reading.novelty, NOVELTY_LEVELS) + NOVELTY_MARGIN
        yield Test.NOVELTY, np.full(len(limits), NONE), limits
    yield Test.CELLS, np.full(cells, NONE), np.arange(cells)
    yield Test.CORRELATION, pairs.owners[pairs.first], np.arange(len(pairs.first))


def _cuts(model: ReferenceModel, ordered: Floats) -> tuple[Ints, Floats]:
    """Cuts near fixed quantiles. They keep clear of the value there, which many rows may share."""
    marks, ends = quantiles(ordered, CUT_LEVELS)[model.varied], np.full((len(model.varied), 1), np.nan)
    left, right = (ranks(map(ordered.__getitem__, model.varied), marks, side) for side in ("left", "right"))
    known, lines = ranks(map(ordered.__getitem__, model.varied), ends), model.varied[:, None]
    after = np.sort(np.where(right == known, left, right), axis=1)
    below, above = ordered[lines, after - 1], ordered[lines, after]
    middle = (below + above) / 2
    cuts = np.where(above < ordered[lines, known - 1], np.maximum(below + model.tolerance[lines], middle), middle)
    distinct = np.diff(after, axis=1, prepend=NONE) > 0
    return np.broadcast_to(lines, after.shape)[distinct], cuts[distinct]
