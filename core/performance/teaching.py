"""When the estimator learns its lesson, and from which rows."""

from collections.abc import Mapping

import numpy as np

from ..store.part import Part
from ..windows.window import REFERENCE
from .estimator import Estimator
from .past import Observed, PastScores

FEWEST_ROWS, ENOUGH_ROWS = 20, 10_000
"""Up to the second number, a lesson is learned anew each time that the labels have doubled."""
MOST_ROWS, MOST_CELLS = 80_000, 2_000_000
RECENT_WINDOWS = 100
NEW_SHARE = 0.02
"""It is also learned anew if so many predictions are of a class that it has not met."""


class Teacher:
    def __init__(self) -> None:
        self.estimator = Estimator()
        self._labels = self._taught_at = 0
        self._reading = ""
        """How the model's columns were read for the lesson."""

    def count(self, labels: int) -> None:
        self._labels += labels

    def prepare(self, past: PastScores, window: int, observed: Observed, metric: str, rng: np.random.Generator) -> None:
        """Teach a lesson if one is due, from the labelled rows of the reference and of the recent windows."""
        now = observed.scored
        lesson, conventions = self.estimator.lesson, past.model.to_json()
        reading = repr([conventions.get("columns"), conventions.get("scale"), now.task.positive])
        has_doubled = self._labels >= max(2 * self._taught_at, FEWEST_ROWS)
        if lesson is None:
            is_due = has_doubled
        else:
            meets_more = self._labels > self._taught_at and lesson.calibrator.is_unknown(now).mean() >= NEW_SHARE
            is_due = (has_doubled and self._taught_at < ENOUGH_ROWS) or meets_more or reading != self._reading
        if not is_due:
            return
        width = max(len(observed.features.variables), len(now.task.classes))
        windows = (REFERENCE, *range(max(window - RECENT_WINDOWS, 0), window))
        most = min(MOST_ROWS, max(MOST_CELLS // width, 1000))
        rows = past.sample(windows, most, rng, lambda _, scored: scored.is_judged)
        self._taught_at, self._reading = self._labels, reading
        if rows is not None and len(rows) >= FEWEST_ROWS:
            self.estimator.teach(rows.scored, rows.features, metric)

    def save(self) -> dict[str, Part]:
        return self.estimator.save() | {"teacher": Part(meta={"state": [self._labels, self._taught_at, self._reading]})}

    def load(self, parts: Mapping[str, Part]) -> None:
        self.estimator.load(parts)
        self._labels, self._taught_at, self._reading = parts["teacher"].meta["state"]
