"""Matching predictions to labels that spell the same classes in another way, as 0 and 1 do for legit and fraud."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pyarrow as pa
from scipy.special import chdtrc

from ..arrays import Floats
from .target import Column

MOST_VALUES = 1000
CHANCE = 1e-3
"""A match needs the two columns to agree more than independent ones would, but for this chance."""
FEWEST_ROWS, MOSTLY = 5, 0.8
"""A lone value has nothing to be tested against. It needs so many rows, and this share of them with one label."""
RENUMBERED = 0.3
"""Values that are classes themselves get another meaning only if this share of all rows is then right too."""


@dataclass(frozen=True)
class Agreement:
    """How often each prediction met each label."""

    predictions: list[str]
    labels: list[str]
    counts: Floats

    @classmethod
    def of(cls, predictions: Column, labels: Column) -> Self | None:
        """None if no row has both, or if they are hardly classes."""
        pairs = (
            pa.table({"p": predictions, "l": labels}).drop_null().group_by(["p", "l"]).aggregate([([], "count_all")])
        )
        (given, at), (true, to) = (np.unique(pairs[name].to_pylist(), return_inverse=True) for name in "pl")
        if not len(pairs) or max(len(given), len(true)) > MOST_VALUES:
            return None
        counts = np.zeros((len(given), len(true)))
        counts[at, to] = pairs["count_all"].to_numpy()
        return cls(given.tolist(), true.tolist(), counts)

    def rows_of(self, predictions: Collection[str]) -> float:
        return float(self.counts[np.isin(self.predictions, list(predictions))].sum())

    def right(self, meanings: dict[str, str]) -> float:
        """The rows that are right if some predictions mean another class."""
        meant = np.array([meanings.get(value, value) for value in self.predictions])
        return float(self.counts[meant[:, None] == np.array(self.labels)].sum())

    def matched(self, predictions: Sequence[str]) -> dict[str, str]:
        """A label of its own for each of these values, so that most rows are right; nothing if that is a guess."""
        counts = self.counts[[self.predictions.index(value) for value in predictions]]
        pairs = best_pairs(counts)
        right, total = sum(counts[pair] for pair in pairs), counts.sum()
        expected = np.outer(counts.sum(axis=1), counts.sum(axis=0)) / total
        seen = expected > 0
        freedom = (len(counts) - 1) * (seen[0].sum() - 1)
        if len(predictions) == 1:
            is_clear = total >= FEWEST_ROWS and right >= MOSTLY * total
        else:
            distance = np.sum((counts - expected)[seen] ** 2 / expected[seen])
            is_clear = freedom > 0 and chdtrc(freedom, distance) < CHANCE and right > sum(expected[p] for p in pairs)
        return {predictions[at]: self.labels[to] for at, to in pairs if counts[at, to]} if is_clear else {}

    def meanings(self, foreign: Sequence[str], taken: Collection[str]) -> dict[str, str]:
        """What predictions mean, of which the `foreign` ones are no class. `taken` classes have a prediction already."""
        if len(foreign) < len(self.predictions):
            renumbered = self.matched(self.predictions)
            if self.right(renumbered) - self.right({}) > RENUMBERED * self.counts.sum() and self._moves(renumbered):
                return renumbered
        found = self.matched(foreign)
        is_extra = len(foreign) == 1 and len(foreign) < len(self.predictions) and {*found.values()} & {*taken}
        return {} if is_extra else found

    def _moves(self, meanings: dict[str, str]) -> bool:
        return any(value != label for value, label in meanings.items() if value in self.labels)


def best_pairs(gains: Floats) -> list[tuple[int, int]]:
    """Lines and columns, paired for the highest sum."""
    from scipy.optimize import linear_sum_assignment

    lines, columns = linear_sum_assignment(gains, maximize=True)
    return list(zip(lines.tolist(), columns.tolist(), strict=True))
