import numpy as np
import pytest
from driftscope.core.numerics import distances
from driftscope.core.numerics.distances import Neighbours, mean_distance, nearest_to, smallest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist


@pytest.mark.parametrize("offset", [0, 1e6])
@pytest.mark.parametrize("count", [1, 40, 1500])
def test_neighbours_agree_with_scipy(count, offset):
    rows, points = np.split(np.random.default_rng(0).normal(offset, size=(300 + count, 6)), [300])
    neighbours, (lengths, positions) = Neighbours(points), KDTree(points).query(rows)
    assert neighbours.squared(rows) == pytest.approx(cdist(rows, points, "sqeuclidean"), abs=1e-4)
    assert np.array_equal(neighbours.nearest(rows), positions)
    assert neighbours.squared_to_nearest(rows) == pytest.approx(lengths**2)
    assert not neighbours.squared_to_nearest(points).any()
    assert neighbours.nearest(rows[:0]).shape == (0,)


def test_no_row_meets_its_own_group():
    points, groups = np.random.default_rng(0).normal(size=(900, 3)), np.arange(900) // 100
    apart = np.where(groups[:, None] == groups, np.inf, cdist(points, points))
    assert np.array_equal(Neighbours(points).nearest(points, (groups, groups)), apart.argmin(axis=1))


def test_the_neighbours_of_one_row_agree_with_scipy():
    points = np.random.default_rng(0).normal(size=(200, 4))
    positions, lengths = nearest_to(np.ones(4), points, 5)
    expected = KDTree(points).query(np.ones(4), 5)
    assert (lengths, positions.tolist()) == (pytest.approx(expected[0]), expected[1].tolist())


@given(st.integers(1, 700), st.integers(0, 99))
def test_smallest_agrees_with_a_sort(width, seed):
    values = np.random.default_rng(seed).integers(0, 50, (3, width)).astype(np.float32)
    columns, found = smallest(values.copy(), min(width, 7))
    assert np.array_equal(columns, np.argsort(values, axis=1, kind="stable")[:, :7])
    assert np.array_equal(found, np.sort(values, axis=1)[:, :7])


@pytest.mark.parametrize("count", [5, 700])
def test_the_mean_distance_agrees_with_scipy(count):
    x, y = np.split(np.random.default_rng(0).normal(size=(3 * count, 12)), [count])
    assert mean_distance(x, y) == pytest.approx(cdist(x, y).mean())
    assert mean_distance(x) == pytest.approx(cdist(x, x).mean())


def test_threads_do_not_change_the_result(monkeypatch):
    x = np.random.default_rng(0).normal(size=(900, 12))
    alone = mean_distance(x)
    monkeypatch.setattr(distances, "_THREADED_PAIRS", 0)
    assert mean_distance(x) == alone


def test_mutual_distances_agree_with_scipy():
    points = np.random.default_rng(0).normal(1e4, size=(150, 300))
    assert Neighbours(points).mutual() == pytest.approx(cdist(points, points, "sqeuclidean"), abs=1e-2)
