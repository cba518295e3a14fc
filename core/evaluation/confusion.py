"""A confusion matrix as it is shown."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..arrays import Floats
from ..store.summary import Summary

RARE_CLASS = "a rare class"


@dataclass(frozen=True)
class Confusion:
    classes: tuple[str, ...]
    counts: Floats
    """(label, prediction): the rows, or the sum of their weights."""

    @classmethod
    def of(cls, line: Summary) -> Self | None:
        if line.model_classes is None or line.model_confusion is None:
            return None
        return cls(tuple(line.model_classes), np.array(line.model_confusion))

    @property
    def shares(self) -> Floats:
        """Of each label's rows. Its diagonal is the recall."""
        totals = self.counts.sum(axis=1, keepdims=True)
        return np.divide(self.counts, totals, out=np.zeros_like(self.counts), where=totals > 0)

    def veiled(self, least_rows: int, others: Sequence["Confusion | None"] = ()) -> Self:
        """Without the names of classes that have fewer rows, here and in the `others`: they could be somebody's."""
        common = {
            name
            for one in filter(None, [self, *others])
            for name, rows in zip(one.classes, np.maximum(one.counts.sum(axis=0), one.counts.sum(axis=1)), strict=True)
            if rows >= least_rows
        }
        return replace(self, classes=tuple(name if name in common else RARE_CLASS for name in self.classes))
