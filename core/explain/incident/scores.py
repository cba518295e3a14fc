"""The user's model around an incident, inside and outside its slice, by the labels that are known now."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from ...arrays import Floats
from ...performance.metric_names import TITLES
from ...performance.metrics import measure
from ...performance.past import PastScores
from ...performance.tables import MOST_CLASSES, confusion
from ...sources.schema import ROW
from ...store.history import History
from ...store.incident import Incident
from .extent import Extent, inside_slice

MOST_EXAMPLES = 5


@dataclass(frozen=True)
class SliceScores:
    metric: str
    figures: Floats
    """(3, 2, windows): the value and its interval's ends, inside and outside the slice. NaN without labels."""
    classes: tuple[str, ...]
    confusions: Floats | None
    """(2, label, prediction): inside the slice, before and during the incident."""

    @classmethod
    def of(cls, history: History, extent: Extent, windows: Sequence[int], usual: Sequence[int]) -> Self | None:
        """None unless the incident is about the model or has an impact on it, and its rows have labels."""
        if (metric := metric_of(history, extent.incident)) is None or history.schema.one("label") is None:
            return None
        past, figures = PastScores(history), np.full((3, 2, len(windows)), np.nan)
        classes = past.model.task.classes
        counts = np.zeros((2, len(classes), len(classes))) if 0 < len(classes) <= MOST_CLASSES else None
        for window, new in past.new_rows([*windows, *usual]).items():
            rows, inside = past.scored(window), inside_slice(history, window, extent.incident)
            for side, chosen in enumerate((inside, ~inside) if window in windows else ()):
                if found := measure(metric, rows.take(chosen)):
                    figures[:, side, windows.index(window)] = found.figure
            if counts is not None:
                counts[0] += confusion(rows.take(new[inside[new] & (window in usual)]))
                counts[1] += confusion(rows.take(inside & extent.during(history, window)))
        if np.isnan(figures[0, 0, np.isin(windows, extent.windows)]).all():
            return None
        return cls(metric, figures, classes, counts if counts is not None and counts.any(axis=(1, 2)).all() else None)


def worst_rows(history: History, extent: Extent) -> list[int]:
    """Of a fallen metric's first labelled window, the rows with the largest errors, or wrong with most confidence."""
    if extent.incident.diagnosis != "performance":
        return []
    past = PastScores(history)
    for window in filter(past.holds, extent.windows):
        rows = past.scored(window)
        errors = np.abs(rows.labels - rows.predictions)
        if not rows.task.numeric:
            errors = np.sign(errors) * np.nan_to_num(rows.confidences, nan=1)
        covered = extent.during(history, window) & inside_slice(history, window, extent.incident)
        if len(wrong := np.flatnonzero(covered & (errors > 0))):
            worst = wrong[np.argsort(-errors[wrong], kind="stable")[:MOST_EXAMPLES]]
            return history.rows(window, [ROW])[ROW].take(worst).to_pylist()
    return []


def metric_of(history: History, incident: Incident) -> str | None:
    """The user's metric that an incident bears on."""
    if incident.diagnosis == "performance" and incident.value in TITLES:
        return incident.value
    if (impact := incident.impact) is not None and impact["model"] == "yours" and impact["metric"] in TITLES:
        return impact["metric"]
    return history.summary(incident.opened).model_metric if incident.kind == "model" else None
