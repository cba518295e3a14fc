import numpy as np
import pytest
from driftscope.core.drift.regimes import Regimes
from scipy.special import logsumexp
from scipy.stats import multivariate_normal
from watching import clusters, tied


def scaled(rows):
    return ((rows - rows.mean(axis=0)) / rows.std(axis=0)).T.astype(np.float32)


def test_the_criterion_finds_the_number_of_clusters():
    rng = np.random.default_rng(0)
    assert len(Regimes.fit(scaled(clusters(rng, 2000)), rng).means) == 3
    assert len(Regimes.fit(scaled(tied(rng, 2000)), rng).means) == 1


def test_a_reading_is_the_mixture_s_conditional_distribution():
    rng = np.random.default_rng(0)
    z = scaled(clusters(rng, 1000))
    model = Regimes.fit(z, rng)
    covariances = np.linalg.inv(model.precisions.astype(float))
    log_weights = model.levels + np.linalg.slogdet(covariances)[1] / 2
    grid, row = np.linspace(-8, 8, 4001), np.array([0.3, 0.2, -0.4])
    points = np.column_stack([grid, np.tile(row[1:], (len(grid), 1))])
    parts = [multivariate_normal(*component).logpdf(points) for component in zip(model.means, covariances, strict=True)]
    density = np.exp(logsumexp(np.array(parts) + log_weights[:, None], axis=0))
    mean = np.average(grid, weights=density)
    deviation = np.sqrt(np.average((grid - mean) ** 2, weights=density))
    reading = model.read(row[:, None].astype(np.float32))
    assert reading.gap[0, 0] == pytest.approx(row[0] - mean, abs=1e-3)
    assert reading.residual[0, 0] == pytest.approx((row[0] - mean) / deviation, abs=1e-3)
    conditional = np.interp(row[0], grid, density) / np.trapezoid(density, grid)
    assert reading.surprise[0, 0] + np.log(2 * np.pi) / 2 == pytest.approx(-np.log(conditional), abs=1e-3)


def test_missing_values_are_set_to_their_conditional_mean():
    z = scaled(tied(np.random.default_rng(0), 500))
    model = Regimes.single(z)
    covariance, holed = np.linalg.inv(model.precisions[0]), z[:, :4].copy()
    holed[:2] = np.nan
    expected = covariance[:2, 2:] @ np.linalg.solve(covariance[2:, 2:], z[2:, :4])
    assert model.complete(holed) == pytest.approx(np.vstack([expected, z[2:, :4]]), abs=1e-3)
