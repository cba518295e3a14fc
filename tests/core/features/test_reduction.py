import numpy as np
import pytest
from driftscope.core.features.reduction import Reduction
from scipy import sparse
from scipy.spatial.distance import pdist
from sklearn.decomposition import PCA


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_it_agrees_with_pca(form):
    rng = np.random.default_rng(0)
    rows = (rng.normal(size=(400, 100)) * 0.9 ** np.arange(100) + 0.5).astype(np.float32)
    reduction, _ = Reduction.fit(form(rows), rng)
    pca, reduced = PCA(64, svd_solver="full").fit_transform(rows), reduction(form(rows)) * reduction.scale
    np.testing.assert_allclose(pdist(reduced[:, :-1]), pdist(pca), atol=0.01)
    assert reduced[:, :12].var(axis=0).sum() > 0.97 * pca[:, :12].var(axis=0).sum()
    far = rows[:1] + 3 * (np.arange(100) == 99).astype(np.float32)
    assert reduction(form(far))[0, -1] * reduction.rest_scale == pytest.approx(3, abs=0.05)


@pytest.mark.parametrize("length", [40, 1000])
def test_the_references_own_rows_come_out_like_new_ones(length):
    rng = np.random.default_rng(0)
    reference, new = rng.normal(size=(2, 300, length)).astype(np.float32)
    reduction, held_out = Reduction.fit(reference, rng)
    usual = reduction(new)[:, :12].std()
    assert PCA(12).fit_transform(reference).std() > 1.15 * usual * reduction.scale
    assert held_out[:, :12].std() == pytest.approx(usual, rel=0.06)
    assert abs(held_out[:, -1].mean() - reduction(new)[:, -1].mean()) < 0.3


@pytest.mark.parametrize("shape", [(1, 5), (2, 1), (40, 70)])
@pytest.mark.parametrize("value", [0, 3.3])
def test_constant_rows_come_out_near_zero(shape, value):
    reduction, held_out = Reduction.fit(np.full(shape, value, np.float32), np.random.default_rng(0))
    assert np.abs(held_out).max() < 0.01
    assert np.abs(reduction(np.full((1, shape[1]), 9, np.float32))).max() > 1
