"""Statistics of single rows whose mean stays put while nothing changes.

Every test of a window is a test of such a mean, so one calibration serves them all, at any window size.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..numerics.quantiles import quantiles
from ..numerics.serial import row_steps, serial_correlation
from .model import EDGE, ReferenceModel, Rows, common_categories
from .regimes import softmax

CUT_LEVELS = np.array([0.02, 0.1, 0.3, 0.5, 0.7, 0.9, 0.98])
NOVELTY_LEVELS = np.array([0.9, 0.99, 0.998])
NOVELTY_MARGIN = 1e-3
"""Added to a limit of novelty, so that rounding cannot lift the rows that lie exactly on it above it."""
MOST_CATEGORIES = 50
MOST_PAIRS = 600
MOST_CELLS, CELL_ROWS = 48, 30
CELL_BLUR = 0.35
"""The width of a cell's edge in standard deviations, so that a tiny shift moves no point mass across it."""
OUTLIER = 3.5
"""A residual of so many standard deviations is an outlier. A lower limit finds milder faults, among more noise."""
CLIP, RESIDUAL_CLIP = 2.5, 4
"""In standard deviations. Tighter clips give single rows less say, and see less of a change in the tails."""
RUN = 3
"""A value repeats if it equals so many before it."""
PAIRED_SHARE = 0.05
"""A category takes part in pairs if it holds at least this share of the rows, and leaves as much."""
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


def among(tests: Ints, group: tuple[Test, ...]) -> Bools:
    """`np.isin`, without its overhead."""
    return (1 << tests & sum(1 << test for test in set(group))) > 0


@dataclass(frozen=True)
class Family:
    """The statistics of one test."""

    test: Test
    variable: Ints
    mark: Floats
    """What sets each statistic apart: a cut, a category, a side of the range (−1 or 1), a usual step or a position."""


class Pairs:
    """Products of two variables or categories. In a wide table: the most correlated pairs, and as many at random."""

    def __init__(self, model: ReferenceModel, reference: Rows, rng: np.random.Generator) -> None:
        self.coded, self.codes = common_categories(model, MOST_CATEGORIES, PAIRED_SHARE)
        terms = self._raw_terms(reference)
        self.centre, self.spread = terms.mean(axis=1, keepdims=True), terms.std(axis=1, keepdims=True) + 1e-6
        standard = (terms - self.centre) / self.spread
        owner = np.concatenate([model.varied, self.coded])
        first, second = np.nonzero(owner[:, None] < owner)
        if len(first) > MOST_PAIRS:
            strongest = np.argsort(-np.abs(standard @ standard.T)[first, second], kind="stable")
            half = MOST_PAIRS // 2
            chosen = np.concatenate([strongest[:half], rng.choice(strongest[half:], half, replace=False)])
            first, second = first[chosen], second[chosen]
        self.first, self.second, self.variable, self.partner = first, second, owner[first], owner[second]
        fourth = ((standard**2) ** 2).mean(axis=1)
        self.kurtosis = fourth[first] * fourth[second] - 3
        """That of each product if its terms were independent. Two rare terms may never have met in the reference."""

    def _raw_terms(self, rows: Rows) -> Floats:
        categories = rows.values[self.coded] == self.codes[:, None]
        return np.concatenate([np.clip(rows.z, -CLIP, CLIP), categories], dtype=np.float32)

    def terms(self, rows: Rows) -> Floats:
        """(terms, rows), standardised on the reference."""
        return (self._raw_terms(rows) - self.centre) / self.spread

    def products(self, rows: Rows, which: Ints) -> Floats:
        standard = self.terms(rows)
        return standard[self.first[which]] * standard[self.second[which]]


class RowStatistics:
    """The statistics of one reference. `test`, `variable`, `mark` and `partner` hold one entry for each."""

    def __init__(self, model: ReferenceModel, reference: Rows, ordered: Floats, rng: np.random.Generator) -> None:
        self.varied, self.pairs = model.varied, Pairs(model, reference, rng)
        rows = reference.z.shape[1]
        cells = min(rows // CELL_ROWS, MOST_CELLS) if len(model.varied) > 1 else 0
        self.centres = np.clip(reference.z[:, rng.choice(rows, cells, replace=False)], -CLIP, CLIP)
        """Some rows of the reference. The rows nearest to one of them are its cell."""
        self.families = [
            Family(test, variable, np.zeros(len(variable)) + mark)
            for test, variable, mark in _plan(model, reference, ordered, self.pairs, cells)
            if len(variable)
        ]
        self.test = np.concatenate([np.full(len(family.variable), family.test) for family in self.families])
        self.variable = np.concatenate([family.variable for family in self.families])
        self.mark = np.concatenate([family.mark for family in self.families])
        self.partner = np.full(len(self.test), NONE)
        self.partner[self.test == Test.CORRELATION] = self.pairs.partner

    def score(self, rows: Rows) -> tuple[Floats, Bools | None]:
        """(statistics, rows), and where these scores are known, unless that is everywhere."""
        scores = np.concatenate([self._score(family, rows) for family in self.families], dtype=np.float32)
        present = ~np.isnan(rows.values)
        if present.all():
            return scores, None
        present = np.vstack([present, np.ones(present.shape[1], bool)])
        return scores, present[np.where(self.test == Test.MISSING, NONE, self.variable)] & present[self.partner]

    def score_one(self, statistic: int, rows: Rows) -> Floats:
        family = Family(Test(self.test[statistic]), self.variable[[statistic]], self.mark[[statistic]])
        return self._score(family, rows)[0].astype(np.float32)

    def _score(self, family: Family, rows: Rows) -> Floats | Bools:
        variable, mark = family.variable, family.mark[:, None]
        scaled = self.varied.searchsorted(variable)
        match family.test:
            case Test.MISSING:
                return np.isnan(rows.values[variable])
            case Test.UNSEEN | Test.RANGE:
                return rows.outside[int(mark[0, 0] > 0), variable]
            case Test.REPEATS:
                return _repeats(rows.values[variable])
            case Test.OUTLIERS:
                return np.abs(rows.z[scaled]) > EDGE
            case Test.MEAN:
                return rows.z[scaled]
            case Test.SPREAD:
                return _size(rows.z[scaled])
            case Test.SHAPE:
                return rows.values[variable] > mark
            case Test.CATEGORY:
                return rows.values[variable] == mark
            case Test.STEPS:
                return np.log1p(np.abs(row_steps(rows.z[scaled])) / mark.astype(np.float32))
            case Test.RESIDUAL:
                return np.clip(rows.reading.residual[scaled], -RESIDUAL_CLIP, RESIDUAL_CLIP)
            case Test.RESIDUAL_SPREAD:
                return _size(rows.reading.residual[scaled])
            case Test.RESIDUAL_OUTLIERS:
                return np.abs(rows.reading.residual[scaled]) > OUTLIER
            case Test.REGIMES:
                return rows.reading.membership[family.mark.astype(np.intp)]
            case Test.CELLS:
                nearness = self.centres.T @ rows.z - (self.centres**2).sum(axis=0)[:, None] / 2
                return softmax(nearness / CELL_BLUR**2)[0][family.mark.astype(np.intp)]
            case Test.NOVELTY:
                return rows.reading.novelty > mark
            case _:
                return self.pairs.products(rows, family.mark.astype(np.intp))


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
    yield Test.CATEGORY, *common_categories(model, MOST_CATEGORIES)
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
    yield Test.CORRELATION, pairs.variable, np.arange(len(pairs.variable))


def _size(z: Floats) -> Floats:
    """Grows as z² near 0, where a normal spread shows best, and levels off, so that no single row decides."""
    square = z * z
    return square / (6 + square)


def _repeats(values: Floats) -> Bools:
    """Whether each value equals all of the few before it."""
    found = np.zeros(values.shape, bool)
    found[:, RUN:] = np.all([values[:, RUN:] == values[:, RUN - back : -back] for back in range(1, RUN + 1)], axis=0)
    return found


def _cuts(model: ReferenceModel, ordered: Floats) -> tuple[Ints, Floats]:
    """Cuts near fixed quantiles. They keep clear of the value there, which many rows may share."""
    found = []
    for index, marks in zip(model.varied, quantiles(ordered[model.varied], CUT_LEVELS), strict=True):
        column = ordered[index, : np.searchsorted(ordered[index], np.nan)]
        after = np.searchsorted(column, marks, "right")
        after = np.unique(np.where(after == len(column), np.searchsorted(column, marks), after))
        below, above = column[after - 1], column[after]
        middle = (below + above) / 2
        cuts = np.where(above < column[-1], np.maximum(below + model.tolerance[index], middle), middle)
        found += [(index, cut) for cut in cuts]
    return np.array([index for index, _ in found], np.intp), np.array([cut for _, cut in found])
