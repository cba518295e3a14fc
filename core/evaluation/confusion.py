"""A confusion matrix as it is shown."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..arrays import Floats
from ..performance.past import PastScores
from ..store.history import History
from ..store.summary import Summary
from ..windows.window import REFERENCE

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

    def veiled(self, history: History, windows: Iterable[int], least_rows: int) -> Self:
        """Without the names of classes that have fewer rows in the reference and in these windows together.

        Such a name could be somebody's. The rows are counted anew, since `counts` may be weights.
        """
        past = PastScores(history)
        names = past.model.task.classes
        counts = np.zeros((2, len(names)), np.int64)
        for window, new in past.new_rows([REFERENCE, *windows]).items():
            if (counts.max(axis=0) >= least_rows).all():
                break
            rows = past.scored(window).take(new)
            for side, codes in enumerate((rows.labels, rows.predictions)):
                counts[side] += np.bincount(codes[~np.isnan(codes)].astype(np.intp), minlength=len(names))
        common = {name for name, count in zip(names, counts.max(axis=0), strict=True) if count >= least_rows}
        return replace(self, classes=tuple(name if name in common else RARE_CLASS for name in self.classes))
