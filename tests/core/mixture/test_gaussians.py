import numpy as np
from driftscope.core.mixture.gaussians import Gaussians
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import chi2, multivariate_normal


@given(st.integers(0, 1000), st.integers(1, 6), st.integers(1, 40))
def test_incremental_moments_equal_the_batch_ones(seed, dimensions, batch):
    rng = np.random.default_rng(seed)
    points, groups = rng.normal(1e4, 3, (120, dimensions)), np.r_[0, 1, 2, rng.integers(3, size=117)]
    gaussians = Gaussians.of(points[:3], groups[:3], 3)
    for start in range(3, 120, batch):
        gaussians = gaussians.updated(points[start : start + batch], groups[start : start + batch])
    for group in range(3):
        members = points[groups == group]
        assert np.allclose(gaussians.means[group], members.mean(axis=0), rtol=1e-12)
        assert np.allclose(gaussians.scatters[group] / len(members), np.cov(members.T, bias=True), atol=1e-9)


def test_densities_agree_with_scipy():
    rng = np.random.default_rng(0)
    points = rng.normal(size=(5000, 3)) @ rng.normal(size=(3, 3))
    gaussians = Gaussians.of(points, (points[:, 0] > 0.5).astype(int), 2)
    expected = [
        np.log(count / 5000) + multivariate_normal(mean, covariance).logpdf(points)
        for count, mean, covariance in zip(gaussians.counts, gaussians.means, gaussians.covariances, strict=True)
    ]
    assert np.allclose(gaussians.log_joint(gaussians.distances(points)), np.transpose(expected))


def test_the_region_holds_95_percent_of_new_rows_even_when_drawn_from_few():
    rng = np.random.default_rng(0)

    def coverage(rows):
        gaussians = Gaussians.of(rng.normal(size=(rows, 5)), np.zeros(rows, int), 1)
        return (gaussians.distances(rng.normal(size=(500, 5))) <= gaussians.limits).mean()

    assert abs(np.mean([coverage(30) for _ in range(200)]) - 0.95) < 0.015
    many = Gaussians.of(rng.normal(size=(50_000, 5)), np.zeros(50_000, int), 1)
    assert np.isclose(many.limits[0], chi2.ppf(0.95, 5), rtol=1e-3)
