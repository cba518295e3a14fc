import numpy as np
import pytest
from driftscope.core.mixture.em import TOLERANCE, Em
from driftscope.core.mixture.gaussians import RIDGE
from driftscope.core.mixture.k_means import partitions
from driftscope.core.mixture.offline import cluster
from sklearn.cluster import KMeans
from sklearn.metrics import adjusted_rand_score
from sklearn.mixture import GaussianMixture

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("clusters", [1, 2, 4])
def test_bic_finds_the_number_of_clusters(clusters):
    rng = np.random.default_rng(clusters)
    points = rng.normal(size=(800, 3)) + 8 * rng.integers(clusters, size=(800, 1))
    assert len(set(cluster(points, rng, most=10))) == clusters


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("rows", "spacing"), [(350, 8), (350, 20), (1000, 6), (1000, 12), (5000, 5), (5000, 50)])
def test_seven_clusters_in_a_row_are_found_beside_a_noise_column(rows, spacing, seed):
    rng = np.random.default_rng(seed)
    truth = rng.integers(7, size=rows)
    points = rng.normal(size=(rows, 2)) + np.outer(truth, [spacing, 0])
    found = cluster((points / points.std(axis=0)).astype(np.float32), rng, most=10)
    assert 7 <= len(set(found)) <= 9
    assert adjusted_rand_score(truth, found) > 0.85


@pytest.mark.parametrize("distinct", [1, 2, 3])
def test_fewer_distinct_rows_than_sizes_raise_no_warning(distinct):
    points = np.eye(3, dtype=np.float32)[np.arange(300) % distinct]
    assert len(set(cluster(points, np.random.default_rng(0), most=10))) == distinct


def test_components_are_numbered_by_falling_size_without_gaps():
    rng = np.random.default_rng(0)
    points = rng.normal(size=(600, 2)) + np.repeat([0, 10, 20], [100, 300, 200])[:, None]
    assert np.bincount(cluster(points, rng, most=10)).tolist() == [300, 200, 100]


@pytest.mark.parametrize("shape", [(1, 3), (24, 3), (100, 0)])
def test_too_little_to_cluster_is_one_component(shape):
    assert not cluster(np.random.default_rng(0).normal(size=shape), np.random.default_rng(0), most=10).any()


@pytest.mark.parametrize("dimensions", [1, 2, 12])
def test_k_means_gives_scikit_learn_s_partitions(dimensions):
    rng = np.random.default_rng(dimensions)
    points = rng.normal(size=(400, dimensions)) + 2 * rng.integers(3, size=(400, 1))
    for size, labels in enumerate(partitions(points, 9, seed=5), 2):
        assert adjusted_rand_score(labels, KMeans(size, random_state=5).fit_predict(points)) == 1


@pytest.mark.parametrize("size", [1, 3])
def test_em_gives_scikit_learn_s_mixture(size):
    rng = np.random.default_rng(0)
    points = rng.normal(size=(500, 4)) * rng.choice([0.3, 1], (500, 1)) + rng.integers(2, size=(500, 1))
    em = Em(points)
    start = em.start(np.argsort(np.argsort(points[:, 0])) * size // 500)
    first, found = start.gaussians, em.refined(start)
    given = {"weights_init": first.counts / 500, "means_init": first.means}
    given["precisions_init"] = np.linalg.inv(first.covariances)
    expected = GaussianMixture(size, tol=TOLERANCE, reg_covar=RIDGE, **given).fit(points)
    assert found.gaussians.covariances == pytest.approx(expected.covariances_)
    assert found.membership == pytest.approx(expected.predict_proba(points).T)
    assert found.bic == pytest.approx(expected.bic(points))
