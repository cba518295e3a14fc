"""Weights under which the usual rows and a window's rows have the same inputs.

With π = P(window | x) for two sides of equal total weight, the usual rows get the weight π and the window's 1 − π. Both
then stand for the inputs that the two have in common.

π comes from a small logistic regression, because its weights make the two sides' means of its terms equal. The terms
are what is most likely to matter: two classifiers of the side, the expected loss, and the columns that moved most.
Those that are learned are cross-fitted: a row's term comes from a model that has not seen the row.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..contract.features import Features
from ..numerics.folds import random_folds
from ..numerics.libraries import loading
from ..numerics.quiet import no_warnings
from .scored import Scored
from .screening import associations, strongest

FOLDS = 3
MOST_COLUMNS = 16
"""The learners see this many: those that moved most, or say most about the loss."""
MOST_DIMENSIONS = 200
"""Of the features, for the linear copy of the model."""
MOST_CATEGORIES = 20
CLEAR = 5.0
"""An association that chance hardly ever gives."""


@dataclass(frozen=True)
class Overlap:
    factors: Floats
    """For each row, what to multiply its weight by."""
    moved: list[str]
    """The source columns whose values clearly differ between the sides, those that differ most first."""


def overlap(
    rows: Scored, features: Features, inputs: Ints, is_now: Bools, losses: Floats, rng: np.random.Generator
) -> Overlap:
    """`rows` are both sides, each with a mean weight of 1. Without `inputs`, the model's answers stand in for them."""
    weights = rows.weights * len(rows) / 2 / np.where(is_now, is_now.sum(), (~is_now).sum())
    folds, answers = random_folds(len(rows), FOLDS, rng), _answers(rows)
    if not len(inputs):
        return Overlap(_factors(_curves(_margin(answers, rows.task.numeric)), is_now, weights), [])

    inputs = inputs[~_is_bystander(rows, features, inputs, is_now, losses)]
    if not len(inputs):
        return Overlap(np.ones(len(rows)), [])
    shifts, *others = associations(features, inputs, np.array([is_now, losses, *answers.T[:3]], dtype=float))
    chosen = strongest(np.maximum(2 * shifts, others[0]), MOST_COLUMNS)
    bases = {int(at): _basis(features, int(inputs[at])) for at in chosen}
    moved = [int(at) for at in chosen[strongest(shifts[chosen], 4)] if shifts[at] > CLEAR]

    telling = inputs[strongest(np.max(others[1:], axis=0), MOST_DIMENSIONS)]
    matrix = features.matrix[:, np.flatnonzero(np.isin(features.origins, telling))[: 2 * MOST_DIMENSIONS]]
    margin = _margin(_linear_copy(matrix.astype(np.float64), answers, folds), rows.task.numeric)
    curves = _curves(margin)
    table = np.column_stack([features.values[:, inputs[chosen]], margin])
    table = table[:, ~np.isnan(table).all(axis=0)]
    terms = [
        _boosted(table, 1.0 * is_now, weights, folds),
        _boosted(table, losses, weights, folds),
        _log_odds(np.column_stack([*bases.values(), curves]), is_now, weights, folds),
        curves,
        *(bases[at] for at in moved[: 1 + int(min(is_now.sum(), (~is_now).sum())) // 150]),
    ]
    # Rows that were sampled by their loss can look shifted without their weights.
    names = [features.variables[inputs[at]].source for at in moved if _differs(bases[at], is_now, weights)]
    return Overlap(_factors(np.column_stack(terms), is_now, weights), list(dict.fromkeys(names)))


def _is_bystander(rows: Scored, features: Features, inputs: Ints, is_now: Bools, losses: Floats) -> Bools:
    """Which columns give away the side, as a counter does, but usually say nothing about the model or the labels.

    With them, the sides would have no inputs in common.
    """
    values = features.values[:, inputs]
    first, last = (values[side][:: max(side.sum() // 200, 1)] for side in (~is_now, is_now))
    first, last = np.sort(np.nan_to_num(first, nan=-np.inf), axis=0), np.sort(np.nan_to_num(last, nan=-np.inf), axis=0)
    (low, high), (now_low, now_high) = (side[[len(side) // 10, -1 - len(side) // 10]] for side in (first, last))
    found: Bools = (now_low > high) | (now_high < low)
    if found.any():
        targets = np.array([losses, rows.labels, *_answers(rows).T[:3]])[:, ~is_now]
        found[found] = associations(features.take(~is_now), inputs[found], targets).max(axis=0) < CLEAR
    return found


def _answers(rows: Scored) -> Floats:
    """(rows, some): the model's answers, on a scale on which a linear model can follow them."""
    if rows.task.numeric:
        found = rows.predictions[:, None]
    elif rows.scores.shape[1] > 1:
        found = np.log(rows.scores.clip(1e-4)) if rows.task.are_probabilities else rows.scores
        found = found[:, strongest(np.nan_to_num(rows.scores).sum(axis=0), MOST_CATEGORIES)]
    else:
        common = strongest(
            1.0 * np.bincount(np.nan_to_num(rows.predictions).astype(np.intp), minlength=2), MOST_CATEGORIES
        )
        found = 1.0 * (rows.predictions[:, None] == common)
    return np.nan_to_num(found if rows.task.numeric else found - found.mean(axis=1, keepdims=True))


def _margin(answers: Floats, numeric: bool) -> Floats:
    """The answer itself for a number or two classes. For more, the lead of the first class over the second."""
    if numeric or answers.shape[1] == 2:
        return answers[:, 0]
    return np.diff(np.sort(answers, axis=1)[:, -2:], axis=1)[:, 0]


def _splits(folds: Ints) -> Iterator[tuple[Bools, Bools]]:
    return ((folds != fold, folds == fold) for fold in range(FOLDS))


def _linear_copy(matrix: Floats, answers: Floats, folds: Ints) -> Floats:
    """The model's answers as a ridge regression on the inputs: a function of them alone, even if the model changed."""
    matrix = np.column_stack([matrix - matrix.mean(axis=0), np.full(len(matrix), 100.0)])
    found = np.empty(answers.shape)
    for train, test in _splits(folds):
        known = matrix[train]
        gram = known.T @ known + np.eye(matrix.shape[1])
        found[test] = matrix[test] @ np.linalg.solve(gram, known.T @ answers[train])
    return found


def _curves(values: Floats) -> Floats:
    """(rows, terms) that can add up to a broken line through the values, and a step for the missing ones."""
    missing = np.isnan(values)
    if missing.all():
        return missing[:, None] * 1.0
    knots = np.unique(np.quantile(values[~missing], [0.002, 0.2, 0.5, 0.8, 0.998]))
    ramps = np.nan_to_num(((values[:, None] - knots[:-1]) / np.diff(knots)).clip(0, 1))
    return np.column_stack([ramps, missing])


def _basis(features: Features, column: int) -> Floats:
    values = features.values[:, column]
    if features.variables[column].categories is None:
        return _curves(values)
    found, counts = np.unique(np.nan_to_num(values, nan=-1), return_counts=True)
    return 1.0 * (np.nan_to_num(values, nan=-1)[:, None] == found[strongest(1.0 * counts, MOST_CATEGORIES)])


def _differs(basis: Floats, is_now: Bools, weights: Floats) -> bool:
    """Whether the weighted mean of some term differs between the sides by four standard errors."""
    parts = (basis - np.average(basis, axis=0, weights=weights)) * np.where(is_now, weights, -weights)[:, None]
    return bool((parts.sum(axis=0) ** 2 > 16 * (parts**2).sum(axis=0) + 1e-9).any())


def _boosted(table: Floats, target: Floats, weights: Floats, folds: Ints) -> Floats:
    with loading():
        from sklearn.ensemble import HistGradientBoostingRegressor

    # Binning once is quicker than in each fit, and gives missing values a bin of their own.
    ranked = np.column_stack([_ranks(column) for column in table.T])
    found, target = np.empty(len(table)), target / (target.std() or 1)
    for train, test in _splits(folds):
        trees = HistGradientBoostingRegressor(
            learning_rate=0.2, max_iter=25, max_leaf_nodes=8, min_samples_leaf=15, early_stopping=False, random_state=0
        )
        found[test] = trees.fit(ranked[train], target[train], weights[train]).predict(ranked[test])
    return found


def _ranks(values: Floats) -> Ints:
    edges = np.unique(np.sort(values)[np.arange(1, 48) * len(values) // 48])
    return np.where(np.isnan(values), -1, np.searchsorted(edges, values))


def _fitted_log_odds(terms: Floats, is_now: Bools, weights: Floats, train: Bools, penalty: float) -> Floats:
    """For all rows, from a logistic regression on some."""
    with loading():
        from sklearn.linear_model import LogisticRegression

    scaled = (terms - terms.mean(axis=0)) / np.maximum(terms.std(axis=0), 0.1)
    with no_warnings():
        model = LogisticRegression(C=1 / penalty, solver="newton-cholesky", max_iter=15)
        found: Floats = model.fit(scaled[train], is_now[train], weights[train]).decision_function(scaled)
    return found


def _log_odds(terms: Floats, is_now: Bools, weights: Floats, folds: Ints) -> Floats:
    found = np.empty(len(terms))
    for train, test in _splits(folds):
        found[test] = _fitted_log_odds(terms, is_now, weights, train, penalty=10)[test]
    return found


def _factors(terms: Floats, is_now: Bools, weights: Floats) -> Floats:
    odds = _fitted_log_odds(terms, is_now, weights, np.ones(len(terms), dtype=bool), penalty=0.3).clip(-30, 30)
    return 1 / (1 + np.exp(np.where(is_now, odds, -odds)))
