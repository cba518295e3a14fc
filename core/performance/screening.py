"""Which of many columns say something about a quantity, so that costlier methods need only look at those."""

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..contract.features import Features
from ..numerics.sampling import evenly_spaced

GROUPS = 16
"""Of a column's rows: the commonest categories or four ranges, then all other categories, then missing values."""
MOST_CELLS = 2_000_000
"""A wider table is screened on fewer rows."""


def associations(features: Features, columns: Ints, targets: Floats) -> Floats:
    """(targets, columns): how much each target's mean differs between groups of a column's values, about as a z-score.

    `targets` is (targets, rows). The score is the χ² of a one-way analysis of variance, standardised.
    """
    rows = evenly_spaced(len(features), max(MOST_CELLS // max(len(columns), 1), 200))
    values = features.values[np.ix_(rows, columns)]
    is_category = np.array([features.variables[column].categories is not None for column in columns], dtype=bool)
    cells = (_groups(values, is_category) + GROUPS * np.arange(len(columns))).ravel()
    counts = np.bincount(cells, minlength=GROUPS * len(columns)).reshape(-1, GROUPS)
    freedom = np.maximum((counts > 0).sum(axis=1) - 1, 1)
    found = np.zeros((len(targets), len(columns)))
    for index, target in enumerate(targets[:, rows]):
        if spread := target.std():
            sums = np.bincount(cells, np.repeat((target - target.mean()) / spread, len(columns)), counts.size)
            squares = (sums.reshape(counts.shape) ** 2 / np.maximum(counts, 1)).sum(axis=1)
            found[index] = (squares - freedom) / np.sqrt(2 * freedom)
    return found


def strongest(scores: Floats, most: int) -> Ints:
    """The positions of the `most` highest scores, highest first."""
    return np.argsort(-scores, kind="stable")[:most]


def _groups(values: Floats, is_category: Bools) -> Ints:
    some = np.sort(values[evenly_spaced(len(values), 256)], axis=0)
    known = np.maximum((~np.isnan(some)).sum(axis=0) - 1, 0)
    groups = np.zeros(values.shape, dtype=np.int64)
    for share in (0.15, 0.5, 0.85):
        groups += values > some[(known * share).astype(np.int64), np.arange(values.shape[1])]
    groups[:, is_category] = np.nan_to_num(values[:, is_category]).clip(max=GROUPS - 2)
    groups[np.isnan(values)] = GROUPS - 1
    return groups
