"""What the inputs add to a calibrated score: boosted trees on its residuals, trusted as far as held-out rows bear out.

The rows are cut into three consecutive folds, and each gets trees from the other two. On a fold, the best factor for
those trees' output is Σ g·r / Σ g²·v, for outputs g, residuals r and their variances v. The mean of the three models is
used with the mean of the three factors less their standard deviation: a pattern that held in only one stretch of time
counts for little.
"""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from ..arrays import Floats, Ints
from ..contract.features import Features
from ..numerics.folds import fold_slices
from ..numerics.libraries import loading
from ..numerics.quantiles import quantiles

FOLDS, TREES, RATE = 3, 40, 0.1
DEPTHS, MANY_ROWS, FEWEST_ROWS = (4, 6), 30_000, 300
"""Many rows can bear deeper trees."""
BINS = 250
MOST_CATEGORIES = 64
"""The rarer categories of a column share one code."""
CATEGORY_PRIOR = 10
"""A category's mean residual is drawn towards 0, as by this much information."""
_BLOCK = 1024


def category_columns(features: Features) -> Ints:
    return np.flatnonzero([variable.categories is not None for variable in features.variables])


@dataclass(frozen=True)
class Trees:
    """As plain arrays, so that a later run neither fits nor unpickles them. A leaf is its own child."""

    depth: Ints
    roots: Ints
    column: Ints
    threshold: Floats
    missing_left: Ints
    children: Ints
    value: Floats
    categorical: Ints
    codes: Floats
    """(folds, categorical columns, categories): each category's mean residual, which the trees split on."""

    @classmethod
    def fit(cls, values: Floats, categorical: Ints, residuals: Floats, variances: Floats) -> tuple[Self | None, Floats]:
        """The trees, unless they add nothing; and each row's output from the trees that did not see it."""
        held_out = np.zeros(len(values))
        if len(values) < FEWEST_ROWS or not values.shape[1]:
            return None, held_out
        with loading():
            from sklearn.ensemble import HistGradientBoostingRegressor

        grown, tables, factors, depth = [], [], [], DEPTHS[len(values) >= MANY_ROWS]
        for fold in fold_slices(len(values), FOLDS):
            rest = np.delete(np.arange(len(values)), fold)
            tables.append(_category_means(values[np.ix_(rest, categorical)], residuals[rest], variances[rest]))
            coded = _coded(values, categorical, tables[-1])
            coded, edges = _binned(coded, rest)
            options = {"max_depth": depth, "min_samples_leaf": 30, "l2_regularization": 5, "early_stopping": False}
            model = HistGradientBoostingRegressor(max_iter=TREES, learning_rate=RATE, random_state=0, **options)
            model.fit(coded[rest], (residuals / variances)[rest], sample_weight=variances[rest])
            # scikit-learn has no public form of a fitted model but its pickle.
            grown += [_nodes(predictor.nodes, len(tables) - 1, edges) for (predictor,) in model._predictors]
            held_out[fold] = output = model.predict(coded[fold]) - model._baseline_prediction.item()
            factors.append(output @ residuals[fold] / max(output**2 @ variances[fold], 1e-300))
        trust = float(np.clip(np.mean(factors) - np.std(factors, ddof=1), 0, 1))
        if not trust:
            return None, 0 * held_out
        roots = np.cumsum([0, *(len(tree[0]) for tree in grown[:-1])])
        column, threshold, missing_left, _, value = map(np.concatenate, zip(*grown, strict=True))
        children = np.concatenate([tree[3] + root for tree, root in zip(grown, roots, strict=True)])
        value = value * trust / FOLDS
        nodes = roots, column, threshold, missing_left, children, value
        return cls(np.array([depth]), *nodes, categorical, np.array(tables)), held_out * trust

    def output(self, values: Floats) -> Floats:
        blocks = [self._block(values[start : start + _BLOCK]) for start in range(0, len(values), _BLOCK)]
        return np.concatenate([np.zeros(0), *blocks])

    def _block(self, values: Floats) -> Floats:
        coded = np.hstack([_coded(values, self.categorical, table) for table in self.codes])
        starts, nodes = np.arange(len(coded))[:, None] * coded.shape[1], np.tile(self.roots, (len(coded), 1))
        cells, children, has_gaps = coded.ravel(), self.children.ravel(), np.isnan(coded).any()
        for _ in range(self.depth[0]):
            cell = cells.take(starts + self.column.take(nodes))
            right = cell > self.threshold.take(nodes)
            if has_gaps:
                right |= np.isnan(cell) & (self.missing_left.take(nodes) == 0)
            nodes = children.take(2 * nodes + right)
        return self.value.take(nodes).sum(axis=1)

    def arrays(self) -> dict[str, np.ndarray]:
        return {field.name: getattr(self, field.name) for field in fields(self)}


def _positions(categories: Floats) -> Ints:
    return np.nan_to_num(np.minimum(categories, MOST_CATEGORIES), nan=MOST_CATEGORIES + 1).astype(np.intp)


def _category_means(categories: Floats, residuals: Floats, variances: Floats) -> Floats:
    size = MOST_CATEGORIES + 2
    means = [
        np.bincount(codes, residuals, size) / (np.bincount(codes, variances, size) + CATEGORY_PRIOR)
        for codes in _positions(categories).T
    ]
    return np.array(means).reshape(-1, size)


def _coded(values: Floats, categorical: Ints, table: Floats) -> Floats:
    coded = np.array(values, order="C")
    coded[:, categorical] = table[np.arange(len(categorical)), _positions(values[:, categorical])]
    return coded


def _binned(values: Floats, rest: Ints) -> tuple[Floats, Floats]:
    """Each value's bin, and the bins' upper edges by column. scikit-learn's own binning is slow for weighted rows."""
    edges = quantiles(np.sort(values[rest].T), np.arange(1, BINS) / BINS, lower=True)
    bins = np.column_stack([np.searchsorted(own, column) for own, column in zip(edges, values.T, strict=True)])
    is_missing = np.isnan(values) & ~np.isnan(edges[:, 0])  # A column with no value at all is constant.
    return np.where(is_missing, np.nan, bins), np.column_stack([edges, np.full(len(edges), np.inf)])


def _nodes(nodes: np.ndarray, fold: int, edges: Floats) -> tuple[np.ndarray, ...]:
    is_leaf = nodes["is_leaf"].astype(bool)
    children = np.where(is_leaf, np.arange(len(nodes)), [nodes["left"], nodes["right"]]).T.astype(np.intp)
    column = nodes["feature_idx"].astype(np.intp)
    threshold = edges[column, np.minimum(nodes["num_threshold"], BINS - 1).astype(np.intp)]
    value = np.where(is_leaf, nodes["value"], 0)
    return column + fold * len(edges), threshold, nodes["missing_go_to_left"], children, value
