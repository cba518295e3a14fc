import numpy as np
import pytest
from driftscope.core.adaptation.blend import HELD_OUT_EVERY, TREES, Growth
from driftscope.core.adaptation.forest import Forest
from driftscope.core.adaptation.released_trees import regrow
from sklearn.ensemble import ExtraTreesClassifier, ExtraTreesRegressor
from sklearn.tree import ExtraTreeRegressor


def rows(count, seed=0):
    """Two numbers, a rounded one, a rare flag and a constant."""
    normal = np.random.default_rng(seed).normal(size=(count, 4))
    return np.column_stack([normal[:, :2], normal[:, 2].round(), normal[:, 3] > 1, np.ones(count)]).astype(np.float32)


def number(matrix):
    return (matrix[:, 0] * matrix[:, 1] + matrix[:, 2] + matrix[:, 3]).astype(float)


def grown(matrix, targets, by_class=False, trees=3, least=2):
    return Forest.grow(matrix, targets, by_class, np.ones((trees, len(matrix)), bool), 3, least, seed=1)


@pytest.mark.parametrize("count", [0, 1, 7, 128, 301])
def test_rows_end_where_a_walk_down_the_stored_arrays_ends(count):
    forest, matrix = grown(rows(200), number(rows(200))), rows(count, seed=1)
    arrays = forest.arrays
    matrix[::3, arrays["columns"][0]] = arrays["thresholds"][0]
    splits = np.flatnonzero(np.unpackbits(arrays["is_split"])).tolist()

    def walk(node, row):
        while node in splits:
            at = splits.index(node)
            node = 3 + 2 * at + int(row[arrays["columns"][at]] > arrays["thresholds"][at])
        return node

    assert Forest.load(arrays, 3).leaves(matrix).tolist() == [[walk(root, row) for row in matrix] for root in range(3)]


def test_every_leaf_has_enough_of_the_rows_that_its_tree_may_use():
    matrix, used = rows(400), np.random.default_rng(0).random((4, 400)) < 0.6
    forest = Forest.grow(matrix, number(matrix), False, used, 3, 5, seed=0)
    sizes = np.bincount(forest.leaves(matrix)[used], minlength=forest.nodes)
    assert sizes[~np.unpackbits(forest.arrays["is_split"], count=forest.nodes).view(bool)].min() == 5


def test_equal_rows_or_equal_targets_are_not_split():
    assert grown(np.ones((20, 2), np.float32), np.arange(20.0)).nodes == 3
    assert grown(rows(20), np.ones(20)).nodes == grown(rows(20), np.ones(20), by_class=True).nodes == 3


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf])
def test_the_loop_meets_no_value_that_is_not_finite(value):
    zeroed, damaged = rows(200), rows(200)
    zeroed[::3, 0], damaged[::3, 0] = 0, value
    first, second = (grown(matrix, number(zeroed)).arrays for matrix in (zeroed, damaged))
    assert all(np.array_equal(first[name], second[name]) for name in first)


@pytest.mark.parametrize("by_class", [False, True])
def test_the_trees_are_as_large_and_as_good_as_scikit_learns(by_class):
    train, test = rows(800), rows(1500, seed=1)
    known, truth = (np.digitize(y, [-1, 0, 1]) if by_class else y for y in map(number, (train, test)))
    columns, wanted = (np.eye(4)[y] if by_class else y[:, None] for y in (known, truth))
    forest = grown(train, 1.0 * known, by_class, trees=150)
    sums, leaves = np.zeros((forest.nodes, columns.shape[1])), forest.leaves(train)
    np.add.at(sums, leaves, columns)
    own = (sums / np.bincount(leaves.ravel(), minlength=forest.nodes).clip(1)[:, None])[forest.leaves(test)].mean(0)
    kind = ExtraTreesClassifier if by_class else ExtraTreesRegressor
    peer = kind(150, max_features=3, min_samples_leaf=2, random_state=0).fit(train, known)
    theirs = peer.predict_proba(test) if by_class else peer.predict(test)[:, None]
    assert np.mean((own - wanted) ** 2) == pytest.approx(np.mean((theirs - wanted) ** 2), rel=0.15)
    assert forest.nodes == pytest.approx(sum(tree.tree_.node_count for tree in peer.estimators_), rel=0.1)


def test_a_released_learners_trees_part_the_rows_as_scikit_learns_do():
    train, test = rows(200), rows(300, seed=1)
    forest, used = regrow(train, number(train), Growth(False, 5, 2, seed=3))
    random = np.random.RandomState(3)
    for tree, leaves in enumerate(forest.leaves(test)):
        if tree % HELD_OUT_EVERY == 0:
            random.permutation(200)
        peer = ExtraTreeRegressor(max_features=5, min_samples_leaf=2, random_state=random)
        theirs = peer.fit(train, number(train), sample_weight=1.0 * used[tree]).apply(test)
        assert len({*zip(leaves, theirs, strict=True)}) == len({*leaves}) == len({*theirs})
    assert forest.trees == TREES


@pytest.mark.parametrize(
    "damage",
    [
        lambda arrays: {"is_split": np.roll(arrays["is_split"], 1) & 0x1F},
        lambda arrays: {"is_split": np.packbits(np.sort(np.unpackbits(arrays["is_split"])))},
        lambda arrays: {"thresholds": arrays["thresholds"][1:]},
        lambda arrays: {"columns": arrays["columns"] + 5},
        lambda arrays: {"columns": arrays["columns"].astype(int) - 1},
    ],
)
def test_arrays_that_would_lead_the_loop_astray_are_refused(damage):
    arrays = grown(rows(100), number(rows(100))).arrays
    with pytest.raises(ValueError, match="trees"):
        Forest.load(arrays | damage(arrays), 3).leaves(rows(5))
