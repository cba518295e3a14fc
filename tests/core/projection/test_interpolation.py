import numpy as np
import pytest
from driftscope.core.numerics.distances import Neighbours
from driftscope.core.projection.interpolation import closest
from scipy.spatial import KDTree


@pytest.mark.parametrize("count", [5, 256, 1234])
def test_the_closest_few_agree_with_scipy(count):
    rows, points = np.split(np.random.default_rng(count).normal(3, size=(300 + count, 6)), [300])
    columns, squared = closest(Neighbours(points), rows, 5)
    expected = KDTree(points).query(rows, 5)[0] ** 2
    assert squared == pytest.approx(expected, rel=1e-3)
    assert np.square(rows[:, None] - points[columns]).sum(axis=2) == pytest.approx(expected, rel=1e-3)
