"""The trees of a learner from Driftscope 0.1, which stored none and had scikit-learn grow them again.

They are still grown that way, so that a model which was exported or pickled then predicts as it did, up to rounding.
"""

import numpy as np

from ..arrays import Bools, Floats
from ..numerics.folds import random_folds
from ..numerics.libraries import loading
from .blend import HELD_OUT_EVERY, TREES, Growth
from .forest import Forest


def regrow(matrix: Floats, targets: Floats, growth: Growth) -> tuple[Forest, Bools]:
    with loading():
        from sklearn.tree import ExtraTreeClassifier, ExtraTreeRegressor

    random, trees, used = np.random.RandomState(growth.seed), [], []
    kind = ExtraTreeClassifier if growth.by_class else ExtraTreeRegressor
    for _ in range(TREES // HELD_OUT_EVERY):
        folds = random_folds(len(matrix), HELD_OUT_EVERY, random)
        for fold in range(HELD_OUT_EVERY):
            used.append(folds != fold)
            grower = kind(max_features=growth.candidates, min_samples_leaf=growth.least, random_state=random)
            trees.append(grower.fit(matrix, targets, sample_weight=1.0 * used[-1], check_input=False).tree_)

    levels = [np.cumsum([0, *(tree.node_count for tree in trees[:-1])])]
    children = np.concatenate([np.column_stack([tree.children_left, tree.children_right]) for tree in trees])
    is_split = children[:, 0] >= 0
    children += np.repeat(levels[0], [tree.node_count for tree in trees])[:, None]
    while len(splits := levels[-1][is_split[levels[-1]]]):
        levels.append(children[splits].ravel())
    nodes = np.concatenate(levels)
    splits = nodes[is_split[nodes]]
    columns = np.concatenate([tree.feature for tree in trees])[splits]
    exact = np.concatenate([tree.threshold for tree in trees])[splits]
    rounded = exact.astype(np.float32)
    rounded_down = np.where(rounded > exact, np.nextafter(rounded, np.float32(-np.inf)), rounded)
    return Forest(is_split[nodes], columns, rounded_down), np.array(used)
