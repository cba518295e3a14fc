"""The user's own model, as the columns that hold its predictions and probabilities."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..arrays import Floats
from ..sources.schema import Schema
from .target import Column


@dataclass
class OwnModel:
    schema: Schema
    positive: str | None = None
    """With a single probability column, the class that it is the probability of."""

    def predictions(self, rows: pa.Table) -> Column | None:
        column = self.schema.one("prediction")
        return None if column is None else rows[column.name]

    def confidences(self, rows: pa.Table) -> Floats | None:
        """The probability of each row's predicted class; None without probability columns. Percentages work too."""
        columns = self.schema.with_role("probability")
        if not columns:
            return None
        table = np.column_stack([rows[c.name].cast(pa.float64()).to_numpy(zero_copy_only=False) for c in columns])
        table = np.where(np.isfinite(table), table, np.nan)
        table = np.clip(table / 100 if (table > 1.5).any(axis=1).sum() > len(table) / 2 else table, 0, 1)
        if len(columns) > 1:
            return table.max(axis=1)
        chances, predictions = table[:, 0], self.predictions(rows)
        if predictions is None:
            return np.maximum(chances, 1 - chances)
        names = predictions.cast(pa.string())
        if self.positive is None:
            self.positive = _positive_class(names, chances)
        if self.positive is None:
            return np.maximum(chances, 1 - chances)
        if self.positive == _ANY:
            return chances
        return np.where(pc.equal(names, self.positive).fill_null(False), chances, 1 - chances)


_ANY = ""
"""The column is the confidence in whichever class was predicted."""


def _positive_class(predictions: Column, chances: Floats) -> str | None:
    """A threshold on the column separates two predicted classes; if none does, the column is a confidence."""
    table = pa.table({"class": predictions, "chance": pa.array(chances, from_pandas=True)}).drop_null()
    groups = {
        name: table.filter(pc.equal(table["class"], name))["chance"].to_numpy()
        for name in pc.unique(table["class"]).to_pylist()[:3]
    }
    if len(groups) < 2:
        return None
    low, *others = sorted(groups, key=lambda name: groups[name].mean())
    separated = len(others) == 1 and np.quantile(groups[low], 0.9) <= np.quantile(groups[others[0]], 0.1)
    return others[0] if separated else _ANY
