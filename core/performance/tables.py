"""A model's measured metrics, its confusion matrix and its calibration, as a window's measures."""

from collections.abc import Mapping

import numpy as np

from ..arrays import Floats
from ..store.model_measures import Figure, figure_names
from ..store.summary import Measures
from .metrics import measure_all
from .scored import Scored

BINS = 10
MOST_CLASSES = 20
"""A larger confusion matrix is not kept in the timeline."""


def as_measures(figures: Mapping[str, Figure], estimated: bool = False) -> Measures:
    pairs = (zip(figure_names(name, estimated), figure, strict=True) for name, figure in figures.items())
    return Measures.from_json({key: value for pair in pairs for key, value in pair})


def measured(rows: Scored) -> Measures:
    rows = rows.take(rows.is_judged)
    measures = as_measures({name: found.figure for name, found in measure_all(rows).items()})
    if rows.task.numeric or not len(rows):
        return measures
    if len(rows.task.classes) <= MOST_CLASSES and (matrix := confusion(rows)).any():
        measures |= Measures(model_classes=list(rows.task.classes), model_confusion=matrix.tolist())
    if len(bins := calibration(rows)):
        error = float(np.abs(bins[:, 0] - bins[:, 1]) @ bins[:, 2])
        measures |= Measures(model_calibration=bins.round(6).tolist(), model_calibration_error=error)
    return measures


def confusion(rows: Scored) -> Floats:
    """(label, prediction): the rows, or the sum of their weights."""
    size, rows = len(rows.task.classes), rows.take(~np.isnan(rows.labels + rows.predictions))
    cells = (rows.labels * size + rows.predictions).astype(np.intp)
    return np.bincount(cells, rows.weights, size * size).astype(float).reshape(size, size)


def calibration(rows: Scored) -> Floats:
    """For each tenth of the probabilities that has rows: their mean, how often they came true, and the rows' share.

    The probability is that of the positive class, or else that of the predicted one.
    """
    positive = rows.task.positive
    if positive is not None and positive < rows.scores.shape[1] and rows.task.are_probabilities:
        chances, events = rows.scores[:, positive], rows.labels == positive
    else:
        chances, events = rows.confidences, rows.labels == rows.predictions
    known = ~np.isnan(chances + rows.labels) & (rows.weights > 0)
    chances, events, weights = chances[known], events[known], rows.weights[known]
    bins = np.searchsorted(np.linspace(0, 1, BINS + 1)[1:-1], chances)
    sums = np.array([np.bincount(bins, weights * one, BINS) for one in (chances, events, 1)]).T
    sums = sums[sums[:, 2] > 0]
    return np.column_stack([sums[:, :2] / sums[:, 2:], sums[:, 2] / weights.sum()])
