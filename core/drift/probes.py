"""Probes: scores of single rows whose mean stays put while nothing changes.

Every test of a window is a test of such a mean, so one calibration serves them all, at any window size.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from ..arrays import Bools, Floats, Ints
from .model import Model, Rows, category_counts
from .scaling import quantiles

CUT_LEVELS = np.array([0.02, 0.1, 0.3, 0.5, 0.7, 0.9, 0.98])
NOVELTY_LEVELS = np.array([0.9, 0.99, 0.998])
MOST_CATEGORIES = 50
MOST_PAIRS = 600
PAIRED_SHARE = 0.05
"""A category takes part in pairs if it holds at least this share of the rows, and leaves as much."""
SMOOTH = 0.5
"""The correlation with the row before from which a variable's steps are watched."""
NONE = -1
"""In place of a variable, for a probe of the whole row."""


class Test(IntEnum):
    """The families of tests. Each gets the same part of alpha."""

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
    NOVELTY = 15
    ENERGY = 16


QUALITY = (Test.MISSING, Test.STUCK, Test.REPEATS)
UNCOVERED = (Test.UNSEEN, Test.RANGE, Test.NOVELTY)
CONDITIONAL = (Test.RESIDUAL, Test.RESIDUAL_SPREAD, Test.RESIDUAL_OUTLIERS)
SHARES = (*QUALITY, *UNCOVERED, Test.SHAPE, Test.CATEGORY, Test.RESIDUAL_OUTLIERS)
"""Their scores are 0 or 1."""
RISES = (*UNCOVERED, Test.STUCK, Test.REPEATS, Test.RESIDUAL_OUTLIERS, Test.ENERGY)
"""Only a rise counts."""


def among(tests: Ints, group: tuple[Test, ...]) -> Bools:
    """`np.isin`, without its overhead."""
    return (1 << tests & sum(1 << test for test in set(group))) > 0


@dataclass(frozen=True)
class Family:
    test: Test
    variable: Ints
    score: Callable[[Rows], Floats | Bools]
    mark: Floats | float = np.nan
    """A probe's cut or category, or the side of the range (−1 or 1)."""
    partner: Ints | int = NONE


class Probes:
    """The probes of one reference. `test`, `variable`, `mark` and `partner` hold one entry for each."""

    def __init__(self, model: Model, reference: Rows, ordered: Floats, rng: np.random.Generator) -> None:
        self.families = [
            family
            for family in (
                *_quality(model),
                *_marginal(model, reference, ordered),
                *_conditional(model),
                *_joint(model, reference),
                _pairs(model, reference, rng),
            )
            if len(family.variable)
        ]
        self.test, self.variable, self.mark, self.partner = (
            np.concatenate([np.broadcast_to(getattr(family, name), len(family.variable)) for family in self.families])
            for name in ("test", "variable", "mark", "partner")
        )

    def score_one(self, probe: int, rows: Rows) -> Floats:
        for family in self.families:
            if probe < len(family.variable):
                break
            probe -= len(family.variable)
        return family.score(rows)[probe].astype(np.float32)

    def score(self, rows: Rows) -> tuple[Floats, Bools | None]:
        """(probes, rows), and where these scores are known, unless that is everywhere."""
        scores = np.concatenate([family.score(rows) for family in self.families], dtype=np.float32)
        present = ~np.isnan(rows.values)
        if present.all():
            return scores, None
        present = np.vstack([present, np.ones(present.shape[1], bool)])
        return scores, present[np.where(self.test == Test.MISSING, NONE, self.variable)] & present[self.partner]


def _quality(model: Model) -> Iterator[Family]:
    everything = np.arange(len(model.categorical))
    numbers, categories = everything[~model.categorical], everything[model.categorical]
    yield Family(Test.MISSING, everything, lambda rows: np.isnan(rows.values))
    yield Family(Test.UNSEEN, categories, lambda rows: rows.above[categories])
    yield Family(Test.RANGE, numbers, lambda rows: rows.below[numbers], -1)
    yield Family(Test.RANGE, numbers, lambda rows: rows.above[numbers], 1)
    yield Family(Test.REPEATS, model.varied, lambda rows: _steps(rows.values[model.varied]) == 0)


def _marginal(model: Model, reference: Rows, ordered: Floats) -> Iterator[Family]:
    yield Family(Test.MEAN, model.varied, lambda rows: rows.z)
    yield Family(Test.SPREAD, model.varied, lambda rows: _size(rows.z))
    cut, cuts = _cuts(model, ordered)
    yield Family(Test.SHAPE, cut, lambda rows: rows.values[cut] > cuts[:, None], cuts)
    coded, codes = _common_categories(model, 0)
    yield Family(Test.CATEGORY, coded, lambda rows: rows.values[coded] == codes[:, None], codes)
    steps = _steps(reference.z)
    smooth = np.flatnonzero(serial_correlation(reference.z) > SMOOTH)
    usual = np.abs(steps[smooth]).mean(axis=1, keepdims=True)
    yield Family(Test.STEPS, model.varied[smooth], lambda rows: np.log1p(np.abs(_steps(rows.z[smooth])) / usual))


def _conditional(model: Model) -> Iterator[Family]:
    if len(model.modelled) > 1:
        yield Family(Test.RESIDUAL, model.modelled, lambda rows: np.clip(rows.reading.residual, -4, 4))
        yield Family(Test.RESIDUAL_SPREAD, model.modelled, lambda rows: _size(rows.reading.residual))
        yield Family(Test.RESIDUAL_OUTLIERS, model.modelled, lambda rows: np.abs(rows.reading.residual) > 3.5)


def _joint(model: Model, reference: Rows) -> Iterator[Family]:
    if (size := len(model.regimes.levels)) > 1:
        yield Family(Test.REGIMES, np.full(size, NONE), lambda rows: rows.reading.membership, np.arange(size))
    if len(model.modelled):
        limits = np.quantile(reference.reading.novelty, NOVELTY_LEVELS)[:, None]
        yield Family(
            Test.NOVELTY, np.full(len(limits), NONE), lambda rows: rows.reading.novelty > limits, NOVELTY_LEVELS
        )


def _pairs(model: Model, reference: Rows, rng: np.random.Generator) -> Family:
    """Products of two variables or categories. In a wide table: the most correlated pairs, and as many at random."""
    coded, codes = _common_categories(model, PAIRED_SHARE)
    owner = np.concatenate([model.varied, coded])

    def terms(rows: Rows) -> Floats:
        return np.concatenate([np.clip(rows.z, -2.5, 2.5), rows.values[coded] == codes[:, None]], dtype=np.float32)

    known = terms(reference)
    centre, spread = known.mean(axis=1, keepdims=True), known.std(axis=1, keepdims=True) + 1e-6
    first, second = np.nonzero(owner[:, None] < owner)
    if len(first) > MOST_PAIRS:
        known = (known - centre) / spread
        strongest = np.argsort(-np.abs(known @ known.T)[first, second], kind="stable")
        half = MOST_PAIRS // 2
        chosen = np.concatenate([strongest[:half], rng.choice(strongest[half:], half, replace=False)])
        first, second = first[chosen], second[chosen]

    def products(rows: Rows) -> Floats:
        standard = (terms(rows) - centre) / spread
        return standard[first] * standard[second]

    return Family(Test.CORRELATION, owner[first], products, partner=owner[second])


def _size(z: Floats) -> Floats:
    """Grows as z² near 0, where a normal spread shows best, and levels off, so that no single row decides."""
    square = z * z
    return square / (6 + square)


def _steps(values: Floats) -> Floats:
    """Each value minus the one before; the first row takes the second's."""
    return values - values[:, np.abs(np.arange(values.shape[1]) - 1) % values.shape[1]]


def serial_correlation(z: Floats) -> Floats:
    """Of each variable with its row before, by von Neumann's ratio."""
    return 1 - (_steps(z) ** 2).mean(axis=1) / (2 * z.var(axis=1) + 1e-12) - (z.var(axis=1) < 1e-10)


def _cuts(model: Model, ordered: Floats) -> tuple[Ints, Floats]:
    """Cuts near fixed quantiles. They keep clear of the value there, which many rows may share."""
    found = []
    for index, marks in zip(model.varied, quantiles(ordered[model.varied], CUT_LEVELS), strict=True):
        column = ordered[index, : np.searchsorted(ordered[index], np.nan)]
        after = np.searchsorted(column, marks, "right")
        after = np.unique(np.where(after == len(column), np.searchsorted(column, marks), after))
        below, above = column[after - 1], column[after]
        cuts = np.where(
            above < column[-1], np.maximum(below + model.tolerance[index], (below + above) / 2), (below + above) / 2
        )
        found += [(index, cut) for cut in cuts]
    return np.array([index for index, _ in found], np.intp), np.array([cut for _, cut in found])


def _common_categories(model: Model, least_share: float) -> tuple[Ints, Floats]:
    found = []
    for index in np.flatnonzero(model.categorical):
        counts = category_counts(model.values[index])
        least = max(least_share * counts.sum(), 1)
        common = [code for code in np.argsort(-counts, kind="stable") if least <= counts[code] <= counts.sum() - least]
        found += [(index, code) for code in common[: 1 if len(counts) == 2 else MOST_CATEGORIES]]
    return np.array([index for index, _ in found], np.intp), np.array([code for _, code in found], np.float64)
