import numpy as np
import pytest
from driftscope.core.drift.energy import EnergyReference, column_terms, energy_degree
from driftscope.core.numerics.distances import mean_distance
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.spatial.distance import cdist
from scipy.stats import energy_distance

samples = arrays(np.float64, st.tuples(st.integers(1, 12), st.just(3)), elements=st.integers(-4, 4).map(float))


def brute_force(x, y):
    between = cdist(x, y).mean()
    return 1 - (cdist(x, x).mean() + cdist(y, y).mean()) / (2 * between) if between else 0


@given(samples, samples)
def test_degrees_are_equation_1(x, y):
    assert energy_degree(x, y) == pytest.approx(brute_force(x, y), abs=1e-12)
    excess, between = column_terms(x, y)
    assert between == pytest.approx(np.abs(x[:, None] - y).mean(axis=(0, 1)))
    assert excess == pytest.approx(between * [brute_force(x[:, [j]], y[:, [j]]) for j in range(3)], abs=1e-12)


@pytest.mark.parametrize("dimensions", [2, 20])
@pytest.mark.parametrize("kind", ["plain", "single", "far", "huge", "duplicates", "outlier", "two clusters"])
def test_blocks_agree_with_cdist(kind, dimensions):
    points = np.random.default_rng(0).normal(size=(1500, dimensions))
    points[300:] += 0.3
    points = {
        "plain": points,
        "single": points.astype(np.float32),
        "far": points + 1e8,
        "huge": points * 1e100,
        "duplicates": (points > 1.5) * 1.0,
        "outlier": points + 1e4 * (np.arange(1500) == 7)[:, None],
        "two clusters": points + 1e3 * (np.arange(1500) % 2)[:, None],
    }[kind]
    x, y = points[:300], points[300:]
    assert energy_degree(x, y) == pytest.approx(brute_force(x, y), rel=1e-5, abs=1e-9)
    assert energy_degree(x, y, mean_distance(x)) == pytest.approx(energy_degree(x, y), rel=1e-5, abs=1e-9)


@pytest.mark.parametrize("distinct", [1, 3, 400])
def test_wide_rows_in_single_precision_agree_with_cdist(distinct):
    rng = np.random.default_rng(0)
    points = rng.normal(5, size=(distinct, 300)).astype(np.float32)[np.arange(400) ** (1 + (distinct < 9)) % distinct]
    x, y = points[:149], points[149:]
    assert energy_degree(x, y) == pytest.approx(brute_force(x, y), abs=1e-6)


def test_column_terms_agree_with_scipy():
    x, y = np.random.default_rng(0).gamma(2, size=(2, 80, 1))
    assert 2 * column_terms(x, y)[0] == pytest.approx(energy_distance(x[:, 0], y[:, 0]) ** 2)


def test_the_estimator_states_its_error():
    rng = np.random.default_rng(0)
    x, y = rng.normal(size=(200, 4)), rng.normal(0.4, size=(5000, 4))
    reference = EnergyReference(x)
    exact = reference.compare(y, rng)
    assert (exact.degree, exact.error) == (pytest.approx(energy_degree(x, y)), 0)
    estimates = [reference.compare(y, rng, most_pairs=80_000) for _ in range(60)]
    degrees, errors = np.array([(estimate.degree, estimate.error) for estimate in estimates]).T
    assert abs(degrees.mean() - exact.degree) < 3 * degrees.std() / np.sqrt(60)
    assert errors.mean() == pytest.approx(degrees.std(), rel=0.3)
