"""Single wild values. All other tests bound a row's say, and so cannot see one row, however far out it lies.

With D a value's distance from the column's median, Markov's inequality gives P(D ≥ d) ≤ E[Dʳ] / dʳ. The moment is the
reference's, so a column with spikes may go on having them. Its order is r = 2/ξ − 1, where ξ is Hill's estimate of the
tail's length: 8 for a normal column, about 4 for a log-normal one, and 1 for a Cauchy one. That favours seeing a wild
value in a skewed column over silence in one whose variance is only just infinite.

Hill, "A simple general approach to inference about the tail of a distribution", Annals of Statistics 3(5), 1975.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import ndtri_exp

from ..arrays import Bools, Floats, Ints
from ..numerics.blocks import block_slices
from ..numerics.quantiles import quantiles

TAIL_SHARE, TAIL_ROWS = 0.05, (20, 100)
"""The part of the reference that shows the tail's length, and the bounds on its rows."""
HIGHEST_ORDER = 8
"""With it, a wild value lies at least about three times as far out as any in the reference."""


@dataclass(frozen=True)
class WildValueTest:
    median: Floats
    farthest: Floats
    """The unit of the distances."""
    order: Floats
    log_moment: Floats

    @classmethod
    def fit(cls, ordered: Floats, lowest: Floats, highest: Floats, varied: Ints) -> Self:
        """For the `varied` ones of sorted (variables, rows), with their ends in the whole reference."""
        blocks = (varied[some] for some in block_slices(len(varied), ordered.shape[1]))
        fields = (cls._fields(ordered[some], lowest[some], highest[some]) for some in blocks)
        return cls(*map(np.concatenate, zip(*fields, strict=True)))

    @staticmethod
    def _fields(ordered: Floats, lowest: Floats, highest: Floats) -> tuple[Floats, ...]:
        median = quantiles(ordered, np.array([0.5]))[:, 0]
        farthest, rows = np.maximum(highest - median, median - lowest), np.count_nonzero(~np.isnan(ordered), axis=1)
        distances = np.fmax(np.abs(ordered - median[:, None]) / farthest[:, None], 0).astype(np.float32)
        distances.sort(axis=1)
        order = np.clip(2 / _tail_length(distances[:, ::-1], rows) - 1, 1, HIGHEST_ORDER)
        powers = np.maximum(distances, 1e-4) ** order[:, None].astype(np.float32)
        return median, farthest, order, np.log(np.maximum(powers.sum(axis=1), 1) / rows)

    def check(self, lowest: Floats, highest: Floats, rows: int) -> tuple[Floats, Floats]:
        """Each variable's farthest value in a window with these ends, and its z-score."""
        value = np.where(highest - self.median >= self.median - lowest, highest, lowest)
        distance = np.abs(value - self.median)
        if not np.count_nonzero(distance > self.farthest):
            return value, np.zeros(len(value))
        beyond = np.log(np.fmax(distance, self.farthest)) - np.log(self.farthest)
        log_p = np.minimum(np.log(rows) + self.log_moment - self.order * beyond, np.log(0.5))
        return value, np.where(beyond > 0, -ndtri_exp(log_p), 0)

    def are_wild(self, variable: int, values: Floats, wildest: float) -> Bools:
        """Which values lie nearer to the wildest than to the reference, by the ratio of their distances."""
        median = self.median[variable]
        return np.asarray(np.abs(values - median) > np.sqrt(self.farthest[variable]) * np.sqrt(abs(wildest - median)))


def _tail_length(distances: Floats, rows: Floats) -> Floats:
    """ξ from descending distances. Their median is added to them, which takes most of the bias off a short tail."""
    nonzero, each = np.count_nonzero(distances, axis=1), np.arange(len(distances))
    count = np.clip(np.minimum(np.clip(TAIL_SHARE * rows, *TAIL_ROWS), rows / 2).astype(int), 1, np.maximum(nonzero, 1))
    logs = np.log(distances[:, : TAIL_ROWS[1]] + distances[each, nonzero // 2, None].astype(np.float64) + 1e-30)
    excess = np.maximum(logs - logs[each, count - 1, None], 0).sum(axis=1)
    # One more excess of 1/2 keeps the tail long where few rows show it.
    return np.asarray((excess + 0.5) / count)
