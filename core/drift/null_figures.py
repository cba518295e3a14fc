"""What the reference's own rows show of each statistic: the measurements behind the null distribution."""

from dataclasses import dataclass
from functools import partial
from typing import Self

import numpy as np

from ..arrays import Bools, Floats
from ..numerics.folds import fold_slices
from ..numerics.serial import VarianceInflation, serial_correlation
from ..numerics.threads import on_threads
from .model import Rows
from .moments import Moments, ScoreSums
from .regimes import FOLDS
from .row_statistics import CONDITIONAL, QUALITY, SMOOTH, Family, RowStatistics, Test, among
from .scores import Scores

DEPENDENCE_LEVEL = 0.005
"""The p-value, over all statistics, from which the reference's rows count as dependent."""
GRADED = (Test.MEAN, Test.SPREAD, Test.CATEGORY, Test.RESIDUAL, Test.RESIDUAL_SPREAD, Test.CORRELATION)
"""The tests whose scores are near enough to normal to show dependence."""
MOST_KURTOSIS = 10
"""Nor does a score with more excess kurtosis count: a few of its rows would pass for dependence."""
CONSTANT = 1e-5
"""A score with a smaller standard deviation does not vary."""
FITTED = (*CONDITIONAL, Test.REGIMES, Test.NOVELTY, Test.UNSEEN, Test.RANGE)
"""The tests in which a row scores otherwise if the model has seen it."""
THREADED_SCORES = 4_000_000


@dataclass(frozen=True)
class NullFigures:
    """The first three fields are of all rows and then, along their first axis, of those outside each fold."""

    moments: Moments
    """Of the rows as held out from the model."""
    fitted: Floats
    """The means of the rows as seen by the model."""
    inflations: tuple[VarianceInflation, ...]
    """Of all statistics if the rows are `dependent`, and else of those of `QUALITY`."""
    dependent: bool
    smooth: Bools
    proportions: Floats
    by_regime: Floats
    """(statistics, regimes): the means."""
    gap_variances: Floats

    @classmethod
    def measure(cls, statistics: RowStatistics, held_out: Rows, seen: Rows) -> Self:
        survey, test = _Survey(statistics, held_out, seen), statistics.test
        survey.add([family for family in statistics.families if family.test in GRADED], serial=True)
        dependent = survey.shows_dependence()
        survey.add([family for family in statistics.families if family.test not in GRADED], serial=dependent)
        inflations = survey.held_out.inflations(among(test, QUALITY) | dependent)
        return cls(
            moments=survey.held_out.moments().astype(np.float32),
            fitted=np.where(among(test, FITTED), survey.seen.means, survey.held_out.means).astype(np.float32),
            inflations=tuple(VarianceInflation(one.table.astype(np.float32), one.rows) for one in inflations),
            dependent=dependent,
            smooth=serial_correlation(seen.z) > SMOOTH,
            proportions=seen.reading.membership.mean(axis=1),
            by_regime=survey.by_regime,
            gap_variances=held_out.reading.gap.var(axis=1),
        )


class _Survey:
    """Sums over the reference's scores, as held out and, for the `FITTED` tests, also as seen."""

    def __init__(self, statistics: RowStatistics, held_out: Rows, seen: Rows) -> None:
        self.test, self.rows = statistics.test, seen.values.shape[1]
        gaps = [slice(0, 0), *fold_slices(self.rows, FOLDS)]
        self.held_out, self.seen = (ScoreSums(len(self.test), self.rows, gaps) for _ in range(2))
        self._scores = Scores(statistics, held_out), Scores(statistics, seen)
        self._weights = seen.reading.membership
        self._regime_rows = self._weights.sum(axis=1)
        self.by_regime = np.zeros((len(self.test), len(self._weights)), np.float32)

    def add(self, families: list[Family], serial: bool) -> None:
        add, blocks = partial(self._add, serial), [block for family in families for block in family.blocks(self.rows)]
        if len(self.test) * self.rows >= THREADED_SCORES:
            on_threads(add, blocks)
        else:
            for block in blocks:
                add(block)

    def _add(self, serial: bool, family: Family) -> None:
        held_out, seen = self._scores
        scores, known = held_out.of(family), held_out.known(family)
        self.held_out.add(family.where, scores, known, serial or family.test in QUALITY)
        if family.test in FITTED:
            scores = seen.of(family)
            self.seen.add(family.where, scores, known, family.test in GRADED)
        if known is None:
            totals = self._regime_rows
        else:
            scores, totals = scores * known, self._weighted(known)
        self.by_regime[family.where] = self._weighted(scores) / np.maximum(totals, 1e-6)

    def _weighted(self, scores: Floats | Bools) -> Floats:
        return np.vecdot(scores.astype(np.float32, copy=False)[:, None], self._weights)

    def shows_dependence(self) -> bool:
        moments = self.held_out.moments(0)
        regular = among(self.test, GRADED) & (moments.skewness**2 + moments.lumpiness**2 < MOST_KURTOSIS)
        regular &= moments.deviation > CONSTANT
        fitted = among(self.test, FITTED)
        sides = (self.held_out, regular & ~fitted), (self.seen, regular & fitted)
        log_p = np.concatenate([next(sums.inflations(which)).dependence() for sums, which in sides])
        return bool(len(log_p) and log_p.min() + np.log(len(log_p)) < np.log(DEPENDENCE_LEVEL))
