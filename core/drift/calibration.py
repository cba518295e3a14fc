"""The statistics' behaviour on held-out reference rows, and the z-scores of a window's means against it."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from ..arrays import Floats, Ints
from ..numerics.serial import VarianceInflation, serial_correlation
from .model import Rows
from .moments import Moments
from .null_figures import CONSTANT, NullFigures
from .row_statistics import QUALITY, RISES, SHARES, SMOOTH, RowStatistics, Test, among
from .scores import RUN, Totals
from .z_scores import mean_z, most_rows, share_z, student_z

SMALLEST_SHARE = 0.05
"""The smallest change of a share that counts, as a part of the smallest effect: 0.5% of the rows by default."""
COUNTED = (Test.MISSING, Test.UNSEEN, Test.CATEGORY)
"""Shares that follow no number. If the reference shows no spells in one, its variance is known."""
ONE_PERCENT_Z = 2.3
"""About the z that one in a hundred exceeds. The serial correlation of n shuffled rows has the deviation 1/√n."""
IN_SPELLS = (
    (Test.RANGE, Test.SPREAD, 0.5),
    (Test.OUTLIERS, Test.SPREAD, 0.0),
    (Test.RESIDUAL_OUTLIERS, Test.RESIDUAL_SPREAD, 0.5),
)
"""The first of `KIN`: rare events whose spells in a window may inflate them further, up to the commoner test."""
KIN = (
    *IN_SPELLS,
    (Test.SPREAD, Test.MEAN, 0.5),
    (Test.SHAPE, Test.SPREAD, 0.7),
    (Test.RESIDUAL_SPREAD, Test.RESIDUAL, 0.5),
    (Test.NOVELTY, Test.NOVELTY, 0.7),
)
"""A rare test, a commoner one, and the part of its inflation that the rare one has at least. More is quieter.

The square of a Gaussian autoregression has half of its inflation. Each line builds on those above it."""
LEAST_RESIDUAL_SPREAD = 0.04
"""The least deviation of that score, a third of a normal residual's. Below it lies only the noise of an exact tie."""


class NullDistribution:
    def __init__(
        self, statistics: RowStatistics, figures: NullFigures, min_effect: float, without: int | None = None
    ) -> None:
        """From all of the reference, or `without` one of its folds.

        New rows should score between the reference's as seen by the model and as held out from it.
        """
        self.statistics, self.figures, self.min_effect = statistics, figures, min_effect
        self.dependent, test, at = figures.dependent, statistics.test, 0 if without is None else without + 1
        self.moments = _with_least_deviations(figures.moments.astype(np.float64, at), statistics)
        self.inflation = VarianceInflation(figures.inflations[at].table.astype(np.float64), figures.inflations[at].rows)
        fitted, mean = figures.fitted[at], self.moments.mean
        self.low, self.high = np.minimum(fitted, mean), np.maximum(fitted, mean)
        self.shares, self.rises, self.bursty = among(test, SHARES), among(test, RISES), among(test, QUALITY)
        # A residual's smallest effect is in standard deviations of the variable, which may be many of its own.
        self.most_rows = np.full(len(test), most_rows(min_effect))
        if (residuals := test == Test.RESIDUAL).any():
            self.most_rows[residuals] *= np.minimum(figures.gap_variances, 1)
        self._pairs = statistics.of_test(Test.CORRELATION)
        self._mute = (self.moments.count < 2) | (~self.shares & (self.moments.deviation < CONSTANT))
        self._last_noise: tuple[float, Floats, Floats] | None = None

    @cached_property
    def kin(self) -> list[tuple[Ints, Ints, float]]:
        return _kin(self.statistics)

    @property
    def tests_in_spells(self) -> tuple[Test, ...]:
        """Those of which `with_spells` needs the spells."""
        return tuple(rare for rare, _, _ in IN_SPELLS) if self.dependent else ()

    def noise(self, span: float) -> tuple[Floats, Floats]:
        """Each statistic's inflation and degrees of freedom. The arrays must not be changed."""
        if (last := self._last_noise) is None or last[0] != span:
            last = self._last_noise = span, *self._noise(span)
        return last[1:]

    def _noise(self, span: float) -> tuple[Floats, Floats]:
        tau, freedom = self.inflation.at(span)
        sure = np.maximum(self.moments.count - 1, 1)
        if not self.dependent:
            inflations = np.ones(len(sure))
            inflations[self.bursty] = tau
            return inflations, np.where(self.shares, 1e9, sure)
        test = self.statistics.test
        for rare, common, part in self.kin:
            tau[rare] = np.maximum(tau[rare], part * tau[common])
            freedom[rare] = np.minimum(freedom[rare], freedom[common])
        tau = np.maximum(tau, RUN * (test == Test.REPEATS))
        spreads = np.flatnonzero(test == Test.RESIDUAL_SPREAD)
        if len(spreads):  # One slow residual makes whole rows surprising.
            slowest, novelty = spreads[tau[spreads].argmax()], test == Test.NOVELTY
            tau[novelty] = np.maximum(tau[novelty], tau[slowest] / 2)
            freedom[novelty] = np.minimum(freedom[novelty], freedom[slowest])
        return tau, np.where(among(test, COUNTED) & (tau == 1), 1e9, np.minimum(freedom, sure))

    def with_spells(self, tau: Floats, totals: Totals) -> Floats:
        """The inflation for one window or several, in which a spell of rare events counts as one.

        Spells of L rows on average inflate a count by 2L − 1, though by no more than the variable's spread is inflated.
        """
        if not self.dependent:
            return tau
        tau = tau + np.zeros(totals.sums.shape)
        lengths = 2 * totals.sums / np.maximum(totals.spells, 1) - 1
        for rare, common, _ in self.kin[: len(IN_SPELLS)]:
            tau[..., rare] = np.maximum(tau[..., rare], np.minimum(lengths[..., rare], tau[..., common]))
        return tau

    def z_scores(self, count: Floats, mean: Floats, tau: Floats, freedom: Floats, levels: Floats) -> Floats:
        """For statistics with `count` known scores in the window, whose mean is `mean`. A first axis may hold windows.

        Both sides count as their effective numbers of independent rows, and as no more than the smallest effect allows.
        `levels` are the means of the pairs' terms. Their product is no correlation, so it may explain a pair's mean.
        """
        moments, pairs = self.moments, self.statistics.pairs
        moved = np.zeros(mean.shape)
        moved[..., self._pairs] = levels.take(pairs.first, axis=-1) * levels.take(pairs.second, axis=-1)
        expected = np.minimum(np.maximum(mean, self.low + np.minimum(moved, 0)), self.high + np.maximum(moved, 0))
        rows, reference_rows = np.maximum(count, 1e-9) / tau, np.maximum(moments.count, 1e-9) / tau
        variance = 1 / rows + 1 / reference_rows
        counted, change = np.minimum(1, self.most_rows * variance), mean - expected
        rows, reference_rows = rows * counted, reference_rows * counted
        z = mean_z(change / moments.deviation * np.sqrt(counted / variance), rows, moments)
        z[..., self.shares] = 0
        shares = self.shares & (np.abs(change) >= SMALLEST_SHARE * self.min_effect)
        if np.count_nonzero(shares):
            z[shares] = share_z(mean[shares], rows[shares], expected[shares], reference_rows[shares])
        z[(count < 1) | self._mute] = 0
        return student_z(np.where(self.rises, np.maximum(z, 0), z), freedom)

    def mass_weights(self, tau: Floats, variables: int, rows: int) -> tuple[Floats, Floats]:
        """A row's weight in a point mass: among all rows, whose level comes in spells, and among the rows near it."""
        statistics, most = self.statistics, min(most_rows(self.min_effect) / 4 / rows, 1)
        if not self.dependent:
            return (np.full(len(statistics.varied), most),) * 2
        spells, cuts, repeats = np.ones(variables), statistics.of_test(Test.SHAPE), statistics.of_test(Test.REPEATS)
        np.maximum.at(spells, statistics.variable[cuts], tau[cuts])
        repeated = self.moments.mean[repeats] ** (1 / RUN)
        local = (1 - repeated) / (1 + repeated) / (tau[repeats] / RUN)
        return np.minimum(1 / spells[statistics.varied], most), np.minimum(local, most)

    def idle_tests(self, rows: Rows) -> tuple[Test, ...]:
        """The tests that do not apply to a window.

        The order of independent rows means nothing. Dependent ones visit a small cell too seldom to calibrate it. And
        if none of the smooth variables is still smooth, the window's rows merely come in another order.
        """
        if not self.dependent:
            return Test.REPEATS, Test.STEPS
        chance = min(ONE_PERCENT_Z / np.sqrt(rows.z.shape[1]), SMOOTH)
        return (
            (Test.CELLS,)
            if (serial_correlation(rows.z[self.figures.smooth]) > chance).any()
            else (Test.CELLS, Test.STEPS)
        )


def _with_least_deviations(moments: Moments, statistics: RowStatistics) -> Moments:
    """Products vary at least as those of independent terms would, and the residuals of an exact tie a little."""
    pairs = statistics.test == Test.CORRELATION
    deviation, lumpiness = moments.deviation.copy(), moments.lumpiness.copy()
    deviation[pairs] = np.maximum(deviation[pairs], 1)
    lumpiness[pairs] = np.maximum(lumpiness[pairs], np.sqrt(np.maximum(statistics.pairs.kurtosis - 6, 0)))
    spreads = statistics.test == Test.RESIDUAL_SPREAD
    deviation[spreads] = np.maximum(deviation[spreads], LEAST_RESIDUAL_SPREAD)
    return replace(moments, deviation=deviation, lumpiness=lumpiness)


def _kin(statistics: RowStatistics) -> list[tuple[Ints, Ints, float]]:
    """`KIN` as positions of statistics.

    Rare events come in spells, of which the reference holds too few to tell how long they last. A commoner score of the
    same variable tells it.
    """
    found: list[tuple[Ints, Ints, float]] = []
    for rare, common, part in KIN:
        members, own = np.flatnonzero(statistics.test == common), np.flatnonzero(statistics.test == rare)
        variables, firsts = np.unique(statistics.variable[members], return_index=True)
        by_variable = np.full(statistics.variable.max() + 2, -1)
        by_variable[variables] = members[firsts]
        relatives = by_variable[statistics.variable[own]]
        found.append((own, np.where(relatives < 0, own, relatives), part))
    return found
