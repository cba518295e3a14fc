"""The user's model in past windows, with the labels that are known by now."""

from collections.abc import Iterable

import numpy as np
import pyarrow as pa

from ..arrays import Ints
from ..store.history import History
from ..windows.window import REFERENCE
from .labels import KnownLabels
from .own_model import OwnModel
from .scored import Scored
from .target import Column, Target

STAGE, CONVENTIONS = "performance", "conventions"


class PastScores:
    """Reads stored windows. By default as the newest one was read; in a store without that stage, as the reference."""

    def __init__(self, history: History, model: OwnModel | None = None, arriving: pa.Table | None = None) -> None:
        self._history, self._known = history, KnownLabels(history, arriving)
        self.model = model or self._stored_model()

    def _stored_model(self) -> OwnModel:
        history = self._history
        if (part := history.state(len(history) - 1, STAGE).get(CONVENTIONS)) is not None:
            return OwnModel.from_json(history.settings, history.schema, part.meta)
        model = OwnModel(history.settings, history.schema)
        for window in (REFERENCE, history.last_scored()):
            model.settle(history.rows(window), self.labels(window))
        return model

    def holds(self, window: int) -> bool:
        """Whether a window was scored and still has its rows; a monitor without a store forgets old ones."""
        return self._history.summary(window).state == "ok" and self._history.table(window, "results", []) is not None

    def labels(self, window: int) -> Column:
        if (results := self._known.results(window)) is not None:
            return results["label"]
        history, column = self._history, self._history.schema.one("label")
        if column is None:
            return pa.nulls(history.summary(window).rows, Target.of(history.schema).type)
        return history.rows(window, [column.name])[column.name]

    def scored(self, window: int) -> Scored:
        """All rows of a window, in its order."""
        return self.model.read(self._history.rows(window), self.labels(window))

    def new_rows(self, windows: Iterable[int]) -> dict[int, Ints]:
        """The positions of the rows of some windows, without those that a sliding window repeats of the one before."""
        held = [window for window in sorted(set(windows)) if self.holds(window)]
        lines = {window: self._history.summary(window) for window in held}
        return {n: np.arange(line.repeated if n - 1 in lines else 0, line.rows) for n, line in lines.items()}
