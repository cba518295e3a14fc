"""How often the tests alarm on the reference's own windows, and the correction that follows from it.

The reference is cut into stretches. The windows of each are tested against a null distribution from the other
stretches, by the model of those, as a later window would be. Where a family of tests then reaches higher z-scores than
it should, all its z-scores are divided by that ratio. The rate is measured with the correction in force, each
stretch's again taken from the others alone.
"""

import math
from bisect import bisect_right
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import bdtrc, log_ndtr, ndtri

from ..arrays import Floats
from ..numerics.folds import fold_slices
from ..numerics.sampling import evenly_spaced
from .calibration import NullDistribution
from .model import Rows
from .regimes import FOLDS
from .row_statistics import RISES, Test, among
from .scores import Scores

MOST_WINDOWS = 24
"""Of each stretch."""
FEWEST_WINDOWS = 4
"""A reference must be as long as so many windows to show how they vary."""
FEWEST_TO_CORRECT = 12
"""Fewer held-out windows correct nothing."""
OUTLYING, FEWEST_OUTLYING = 0.03, 2
"""The share and the number of the windows that have no say: a reference may hold an incident, and windows overlap."""
LEAST_Z = 2.0
"""Smaller z-scores say nothing about the tail that raises alarms."""
DOUBT = 0.05
"""The rate belies alpha if so many alarms are less likely than this."""
TOLERATED = 2
"""A rate of up to so many times alpha counts as calibrated."""


@dataclass(frozen=True)
class HeldOutWindows:
    """What the reference's own windows of one length showed."""

    divisors: Floats
    """Of the z-scores, for each `Test`; at least 1."""
    log_p: Floats
    """Of each window, after the correction."""
    disjoint: float
    """How many windows they are worth, as they may overlap."""

    @cached_property
    def _ordered(self) -> list[float]:
        return sorted(self.log_p.tolist())

    def rate(self, alpha: float) -> float | None:
        return bisect_right(self._ordered, math.log(alpha)) / len(self._ordered) if self._ordered else None

    def belies(self, alpha: float) -> bool:
        """Whether clearly more of the windows alarm than alpha allows."""
        alarms = round((self.rate(alpha) or 0) * self.disjoint)
        return alarms > 1 and bool(bdtrc(alarms - 1, round(self.disjoint), min(TOLERATED * alpha, 1)) < DOUBT)


class HeldOutTrial:
    def __init__(self, null: NullDistribution, held_out: Rows, log_tests: Floats) -> None:
        """`log_tests` adjusts each statistic's p-value for the number of tests."""
        self.null, self.held_out = null, held_out
        tests = null.statistics.test
        self.families, firsts = np.unique(tests, return_index=True)
        self.tries = np.bincount(tests)[self.families] * np.where(among(self.families, RISES), 1, 2)
        self.log_tests = log_tests[firsts]
        self._found: dict[int, HeldOutWindows] = {}

    def at(self, span: float) -> HeldOutWindows:
        """For windows of about so many rows. Lengths go in steps of √2, so that a few serve all windows."""
        rows = self.held_out.values.shape[1]
        length = min(round(2 ** (round(2 * math.log2(max(span, 1))) / 2)), rows // FOLDS)
        if length < 2 or (self.null.dependent and rows < FEWEST_WINDOWS * span):
            return HeldOutWindows(np.ones(len(Test)), np.empty(0), 0)
        if length not in self._found:
            self._found[length] = self._measure(length)
        return self._found[length]

    def _measure(self, length: int) -> HeldOutWindows:
        null, statistics = self.null, self.null.statistics
        idle = (Test.CELLS,) if null.dependent else (Test.CELLS, Test.REPEATS, Test.STEPS)
        starts, disjoint = [], 0.0
        for fold in fold_slices(self.held_out.values.shape[1], FOLDS):
            room = fold.stop - fold.start - length
            starts.append(fold.start + evenly_spaced(room + 1, min(round(2 * room / length) + 1, MOST_WINDOWS)))
            disjoint += min(len(starts[-1]), room / length + 1)
        totals = Scores(statistics, self.held_out).totals(idle, null.tests_in_spells, np.concatenate(starts), length)
        peaks, tested, first = [], ~among(statistics.test, idle), 0
        for at, own in enumerate(starts):
            others = NullDistribution(statistics, null.figures, null.min_effect, without=at)
            windows, (tau, freedom) = totals.take(slice(first, first := first + len(own))), others.noise(length)
            z = others.z_scores(windows.count, windows.mean, others.with_spells(tau, windows), freedom, windows.levels)
            z = np.abs(z) * tested
            peaks.append(np.column_stack([z[:, statistics.test == family].max(axis=1) for family in self.families]))
        log_p = [
            (log_ndtr(-own / self._divisors(np.concatenate(peaks[:at] + peaks[at + 1 :]))) + self.log_tests).min(axis=1)
            for at, own in enumerate(peaks)
        ]
        divisors = np.ones(len(Test))
        divisors[self.families] = self._divisors(np.concatenate(peaks))
        return HeldOutWindows(divisors, np.concatenate(log_p), disjoint)

    def _divisors(self, peaks: Floats) -> Floats:
        """From each family's greatest z in (windows, families): a high quantile, over the most that it should be."""
        if len(peaks) < FEWEST_TO_CORRECT:
            return np.ones(len(self.families))
        above = max(int(OUTLYING * len(peaks)), FEWEST_OUTLYING)
        nominal = -ndtri((above + 1) / (len(peaks) + 1) / self.tries)
        return np.maximum(np.sort(peaks, axis=0)[-1 - above] / np.maximum(nominal, LEAST_Z), 1)
