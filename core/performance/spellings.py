"""Matching two columns that spell the same classes in different ways, as 0 and 1 do for legit and fraud."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Literal, Self

import numpy as np
import pyarrow as pa
from scipy.special import chdtrc

from ..arrays import Floats
from ..numerics.libraries import loading
from ..sources.categories import TRUTHS, fold
from .target import Column

MOST_VALUES = 1000
CHANCE = 1e-3
"""A match needs the two columns to agree more than independent ones would, but for this chance."""
FEWEST_ROWS, MOSTLY = 5, 0.8
"""A lone value has nothing to be tested against. It needs so many rows, and this share of them with one label."""
FEWEST_PAIRED = 3
_OUTLIERS = {"-1": "1", "1": "0"}

Pairs = list[tuple[str, str, float]]
"""How often a value of one column met one of the other."""


@lru_cache(maxsize=4 * MOST_VALUES)
def kind_of(value: str) -> Literal["number", "truth", "word"]:
    """Values of different kinds are hardly classes of the same spelling."""
    if re.fullmatch(r"[+-]?\d+(\.\d+)?", value):
        return "number"
    return "truth" if len(value) > 1 and fold(value) in TRUTHS else "word"


@dataclass(frozen=True)
class Agreement:
    """How often each prediction met each label. The two may also stand the other way round."""

    predictions: list[str]
    labels: list[str]
    counts: Floats

    @classmethod
    def of(cls, predictions: Column, labels: Column, earlier: Sequence[tuple[str, str, float]] = ()) -> Self | None:
        """None if no row has both, or if they are hardly classes. `earlier` are the `pairs` of other rows."""
        table = pa.table({"p": predictions, "l": labels}).drop_null()
        grouped = table.group_by(["p", "l"]).aggregate([([], "count_all")])
        pairs = [*zip(*(grouped[name].to_pylist() for name in ("p", "l", "count_all")), strict=True), *earlier]
        if not pairs:
            return None
        (given, at), (true, to) = (np.unique([pair[side] for pair in pairs], return_inverse=True) for side in (0, 1))
        if max(len(given), len(true)) > MOST_VALUES:
            return None
        counts = np.zeros((len(given), len(true)))
        np.add.at(counts, (at, to), [pair[2] for pair in pairs])
        return cls(given.tolist(), true.tolist(), counts)

    @property
    def total(self) -> float:
        return float(self.counts.sum())

    @cached_property
    def pairs(self) -> Pairs:
        return [(self.predictions[p], self.labels[q], float(self.counts[p, q])) for p, q in np.argwhere(self.counts)]

    def right(self, meanings: Mapping[str, str | None]) -> float:
        """The rows that are right if the predictions mean these classes."""
        return sum(count for value, label, count in self.pairs if meanings.get(value) == label)

    def matched(self, predictions: Sequence[str]) -> dict[str, str]:
        """A label of its own for each of these values that clearly goes with one; nothing if all is a guess.

        They are paired by how much more often they meet than by chance, so that a rare class counts too.
        """
        counts = self.counts[[self.predictions.index(value) for value in predictions]]
        expected = np.outer(counts.sum(axis=1), counts.sum(axis=0)) / counts.sum()
        seen = expected > 0
        freedom = (len(counts) - 1) * (seen[0].sum() - 1)
        if freedom <= 0 or chdtrc(freedom, np.sum((counts - expected)[seen] ** 2 / expected[seen])) >= CHANCE:
            return self._dominant(predictions, counts)
        pairs = (pair for pair in best_pairs(counts - expected) if counts[pair] > expected[pair])
        return {predictions[at]: self.labels[to] for at, to in pairs if counts[at, to] >= FEWEST_PAIRED}

    def _dominant(self, predictions: Sequence[str], counts: Floats) -> dict[str, str]:
        at, to = divmod(int(counts.argmax()), counts.shape[1])
        is_clear = counts[at, to] >= max(FEWEST_ROWS, MOSTLY * counts.sum())
        return {predictions[at]: self.labels[to]} if is_clear else {}

    def renumbered(self, meanings: Mapping[str, str | None], classes: Sequence[str]) -> dict[str, str]:
        """The predictions as classes that count from one more or less, if that fits far better than `meanings`.

        An outlier detector's -1 and 1 are tried as 1 and 0 too.
        """
        if self.total < 2 * FEWEST_ROWS or not all(re.fullmatch(r"-?\d{1,9}", one) for one in self.predictions):
            return {}
        shifts = [{value: str(int(value) + by) for value in self.predictions} for by in (-1, 0, 1)]
        shifts += [_OUTLIERS] * ({*self.predictions} == {*_OUTLIERS} and {*self.labels} == {*_OUTLIERS.values()})
        best = max((one for one in shifts if {*one.values()} <= {*classes}), key=self.right, default={})
        is_clear = 2 * self.right(best) >= self.total or bool(self.matched(self.predictions).items() & best.items())
        return best if is_clear and self.right(best) > 1.5 * self.right(meanings) else {}


def best_pairs(gains: Floats) -> list[tuple[int, int]]:
    """Lines and columns, paired for the highest sum."""
    with loading():
        from scipy.optimize import linear_sum_assignment

    lines, columns = linear_sum_assignment(gains, maximize=True)
    return list(zip(lines.tolist(), columns.tolist(), strict=True))
