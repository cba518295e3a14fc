import numpy as np
import pytest
from driftscope.core.numerics.pca import IncrementalPca, principal_scores, randomised_pca, whitening
from scipy import sparse
from scipy.spatial.distance import pdist
from sklearn.decomposition import PCA


def fading(count, width):
    return np.random.default_rng(0).normal(size=(count, width)) * 0.8 ** np.arange(width) + 3


@pytest.mark.parametrize("shape", [(200, 5), (20, 80)])
def test_scores_agree_with_scikit_learn(shape):
    rows = fading(*shape)
    assert np.abs(principal_scores(rows)) == pytest.approx(np.abs(PCA(2).fit_transform(rows)))


def test_a_missing_component_scores_zero():
    assert not principal_scores(fading(30, 1))[:, 1].any()
    assert not principal_scores(np.ones((30, 4))).any()


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_randomised_axes_agree_with_scikit_learn(form):
    rows = fading(300, 60).astype(np.float32)
    mean, axes = randomised_pca(form(rows), 5, np.random.default_rng(0))
    exact = PCA(5, svd_solver="full").fit(rows)
    assert mean == pytest.approx(exact.mean_, abs=1e-4)
    assert np.abs(exact.components_ @ axes) == pytest.approx(np.eye(5), abs=1e-3)


def test_randomised_axes_are_orthonormal_beyond_the_rank():
    rows = np.pad(fading(100, 3), ((0, 0), (0, 40))).astype(np.float32)
    axes = randomised_pca(rows, 10, np.random.default_rng(0))[1]
    assert axes.T @ axes == pytest.approx(np.eye(10), abs=1e-5)


def test_whitened_distances_are_mahalanobis_distances():
    rows = fading(50, 4).cumsum(axis=1)
    covariance = np.cov(rows.T)
    expected = pdist(rows, "mahalanobis", VI=np.linalg.inv(covariance + 0.1 * np.eye(4)))
    assert pdist(rows @ whitening(covariance, 0.1)) == pytest.approx(expected, rel=1e-5)


def test_long_and_wide_rows_give_the_leading_axes_of_an_exact_decomposition():
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(600, 3)) * [9, 5, 2] @ rng.normal(size=(3, 500)) + rng.normal(size=(600, 500))
    left, values, _ = np.linalg.svd(rows - rows.mean(axis=0), full_matrices=False)
    assert np.abs(IncrementalPca.fit(rows).project(rows)) == pytest.approx(np.abs(left * values)[:, :2], abs=1e-6)
