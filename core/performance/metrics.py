"""The metrics of a model, as scikit-learn defines them, each with every row's influence on it.

A metric M is a function of the rows' weights, and row i's influence is wᵢ ∂M/∂wᵢ. The influences add up to 0, and the
sum of their squares is M's sampling variance (the infinitesimal jackknife). scikit-learn gives only M, and a bootstrap
around it would cost hundreds of calls for each window and slice.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..arrays import Floats, Ints
from ..settings.model import METRICS
from ..store.model_measures import Figure
from .costs import row_costs
from .metric_names import LOSSES, OF_NUMBERS, OF_SCORES
from .scored import Scored

Z = 1.96
"""The normal quantile of a 95% interval."""
_EPSILON = float(np.finfo(np.float64).eps)


@dataclass(frozen=True)
class Measured:
    name: str
    value: float
    influence: Floats
    """For each row; 0 for those that do not count."""
    support: float
    """About how many rows it rests on: for the recall, the positives."""

    @property
    def variance(self) -> float:
        return float(self.influence @ self.influence)

    @property
    def figure(self) -> Figure:
        return interval(self.name, self.value, self.variance, self.support)


def measure(name: str, rows: Scored) -> Measured | None:
    """A metric on the rows that have what it needs; None where it does not apply or is not defined."""
    task = rows.task
    applies = bool(task.costs) if name == "cost" else task.numeric == (name in OF_NUMBERS)
    if name in OF_SCORES:
        applies &= rows.scores.shape[1] > 0 and (task.are_probabilities or name not in LOSSES)
    if not applies:
        return None
    answers = rows.scores.sum(axis=1) if name in OF_SCORES else rows.predictions
    counts = ~np.isnan(answers + rows.labels) & (rows.weights > 0)
    known = rows if counts.all() else rows.take(counts)
    if not len(known) or (found := _FORMULAS[name](known)) is None:
        return None
    influence = np.zeros(len(rows))
    influence[counts] = known.weights * found[1]
    return Measured(name, float(found[0]), influence, found[2])


def measure_all(rows: Scored) -> dict[str, Measured]:
    return {name: found for name in METRICS if (found := measure(name, rows)) is not None}


def effective_rows(value: float, variance: float, support: float) -> float:
    """How many trials a share with this variance rests on. At 0 and 1, where the variance vanishes, its support."""
    share = (value * support + 0.5) / (support + 1)
    return share * (1 - share) / (variance + 0.5 / (support + 1) ** 2)


def interval(name: str, value: float, variance: float, support: float) -> Figure:
    """A 95% interval: Wilson's for a share, and one that is even in the logarithm for a loss."""
    if name in LOSSES:
        factor = float(np.exp(Z * np.sqrt(np.log1p(variance / value**2)))) if value > 1e-150 else 1.0
        return Figure(value, value / factor, value * factor)
    weight = Z**2 / effective_rows(value := min(max(value, 0.0), 1.0), variance, support)
    middle = (value + weight / 2) / (1 + weight)
    reach = float(np.sqrt(weight * value * (1 - value) + weight**2 / 4)) / (1 + weight)
    return Figure(value, max(min(middle - reach, value), 0.0), min(max(middle + reach, value), 1.0))


_Found = tuple[float, Floats, float] | None
"""The value, its derivative by each row's weight, and the support."""


def _count(weights: Floats) -> float:
    """Kish's effective number of rows."""
    return float(weights.sum() ** 2 / max(weights @ weights, 1e-300))


def _mean(losses: Floats, weights: Floats) -> tuple[float, Floats, float]:
    total = weights.sum()
    value = float((losses * weights).sum() / total)
    return value, (losses - value) / total, _count(weights)


def _rmse(rows: Scored) -> _Found:
    square, slopes, support = _mean((rows.labels - rows.predictions) ** 2, rows.weights)
    return square**0.5, slopes / max(2 * square**0.5, 1e-300), support


def _of_label(rows: Scored) -> Floats:
    """The probability that each row's label was given; 0 for a class that the model does not know."""
    labels, width = rows.labels.astype(np.intp), rows.scores.shape[1]
    return np.where(labels < width, rows.scores[np.arange(len(rows)), np.minimum(labels, width - 1)], 0)


def _brier(rows: Scored) -> _Found:
    squares = np.einsum("ij,ij->i", rows.scores, rows.scores) - 2 * _of_label(rows) + 1
    return _mean(np.maximum(squares, 0) / (2 if rows.scores.shape[1] == 2 else 1), rows.weights)


def _of_counts(of_labels: float, rows: Scored) -> _Found:
    """Hits over a blend of a class's labels and its predictions: the recall at 1, F1 at 1/2, the precision at 0."""
    labels, predictions, weights = rows.labels.astype(np.intp), rows.predictions.astype(np.intp), rows.weights
    size, right = len(rows.task.classes), labels == predictions
    hits, labelled, predicted = (
        np.bincount(codes, counted, size)
        for codes, counted in ((labels, weights * right), (labels, weights), (predictions, weights))
    )
    totals = of_labels * labelled + (1 - of_labels) * predicted
    chosen = (labelled + predicted > 0) if rows.task.positive is None else np.arange(size) == rows.task.positive
    if not totals[chosen].any():
        return None
    inverse = np.divide(chosen / chosen.sum(), totals, out=np.zeros(size), where=totals > 0)
    values = np.divide(hits, totals, out=np.zeros(size), where=totals > 0)
    slopes = (right - of_labels * values[labels]) * inverse[labels]
    slopes -= (1 - of_labels) * (values * inverse)[predictions]
    involved = (chosen[labels] & (of_labels > 0)) | (chosen[predictions] & (of_labels < 1))
    value = float(values[chosen].mean())
    return value, slopes, _count(weights[involved]) * (2 / (2 - value) ** 2 if of_labels == 0.5 else 1)


_Curve = Callable[[Floats, Floats], tuple[float, Floats, Floats]]
"""From the weights of the positives and the negatives at each score, highest first: the value and its derivatives."""


def _roc_auc(positives: Floats, negatives: Floats) -> tuple[float, Floats, Floats]:
    above = (np.cumsum(positives) - positives / 2) / positives.sum()
    below = 1 - (np.cumsum(negatives) - negatives / 2) / negatives.sum()
    value = float(positives @ below / positives.sum())
    return value, (below - value) / positives.sum(), (above - value) / negatives.sum()


def _average_precision(positives: Floats, negatives: Floats) -> tuple[float, Floats, Floats]:
    total, taken = positives.sum(), np.cumsum(positives + negatives)
    precision = np.cumsum(positives) / taken
    value = float(positives @ precision / total)
    gain, loss = (np.cumsum((positives * part / taken)[::-1])[::-1] for part in (1 - precision, precision))
    return value, (precision + gain - value) / total, -loss / total


def _of_ranks(curve: _Curve, rows: Scored) -> _Found:
    """For the positive class, or the mean of each class that occurs against the rest."""
    width, weights, found = rows.scores.shape[1], rows.weights, []
    slopes = np.zeros(len(rows))
    for position in range(width) if rows.task.positive is None else [rows.task.positive]:
        own = rows.labels == position
        if position >= width or own.all() or not own.any():
            continue
        ranks: Ints = np.unique(-rows.scores[:, position], return_inverse=True)[1]
        value, of_positive, of_negative = curve(
            *(np.bincount(ranks, weights * one).astype(float) for one in (own, ~own))
        )
        slopes += np.where(own, of_positive[ranks], of_negative[ranks])
        found.append((value, min(_count(weights[own]), _count(weights[~own]))))
    if not found:
        return None
    values, supports = np.array(found).T
    return min(float(values.mean()), 1.0), slopes / len(found), float(supports.sum())


_FORMULAS: dict[str, Callable[[Scored], _Found]] = {
    "accuracy": lambda rows: _mean(1.0 * (rows.labels == rows.predictions), rows.weights),
    "roc_auc": partial(_of_ranks, _roc_auc),
    "average_precision": partial(_of_ranks, _average_precision),
    "f1": partial(_of_counts, 0.5),
    "precision": partial(_of_counts, 0.0),
    "recall": partial(_of_counts, 1.0),
    "log_loss": lambda rows: _mean(-np.log(_of_label(rows).clip(_EPSILON, 1 - _EPSILON)), rows.weights),
    "brier": _brier,
    "mae": lambda rows: _mean(np.abs(rows.labels - rows.predictions), rows.weights),
    "rmse": _rmse,
    "cost": lambda rows: _mean(row_costs(rows), rows.weights),
}
