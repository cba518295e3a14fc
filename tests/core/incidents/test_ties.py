import numpy as np
from driftscope.core.incidents.ties import MOST_TIED, RIDGE, Ties
from hypothesis import given
from hypothesis import strategies as st


def tied_rows(rng, variables, rows):
    return rng.normal(size=rows) + 0.5 * rng.normal(size=(variables, rows)) + rng.normal(size=(variables, 1))


def fitted(z):
    whole = np.vstack([np.ones(z.shape[1]), z])
    return Ties(np.arange(len(z)), whole @ whole.T / z.shape[1])


@given(st.integers(2, 5), st.sampled_from([0, 0.3]), st.sampled_from([0, 0.3]), st.integers(0, 100))
def test_a_residual_is_the_distance_from_the_conditional_mean(variables, missing, faulty, seed):
    """Where others are absent, it is scaled by the variance given all, over the variance given those present."""
    rng = np.random.default_rng(seed)
    z = tied_rows(rng, variables, 400)
    mean, covariance = z.mean(axis=1), np.cov(z, bias=True)
    covariance += RIDGE * np.diag(np.diagonal(covariance))
    rows = np.where(rng.random((variables, 20)) < missing, np.nan, z[:, :20])
    broken = rng.random(rows.shape) < faulty

    expected = np.empty(rows.shape)
    for one, row in np.ndindex(rows.shape):
        given = ~np.isnan(rows[:, row]) & ~broken[:, row] & (np.arange(variables) != one)
        weights = np.linalg.solve(covariance[np.ix_(given, given)], covariance[given, one])
        expected[one, row] = rows[one, row] - mean[one] - weights @ (rows[given, row] - mean[given])
        if not broken[one, row]:
            left = covariance[one, one] - weights @ covariance[given, one]
            expected[one, row] /= left * np.linalg.inv(covariance)[one, one]
    np.testing.assert_allclose(fitted(z).complete(rows, broken).residuals(), expected, atol=1e-4)


def test_moments_are_learned_through_missing_values():
    rng = np.random.default_rng(0)
    z = tied_rows(rng, 3, 20_000)
    ties = fitted(z)
    learned = ties.complete(np.where(rng.random(z.shape) < 0.3, np.nan, z)).moments()
    np.testing.assert_allclose(learned, ties.moments, atol=0.03)


def test_an_untied_variable_has_no_residual_and_no_relatives():
    rng = np.random.default_rng(0)
    z = np.vstack([tied_rows(rng, 2, 500), rng.normal(size=500)])
    ties = fitted(z)
    assert np.isnan(ties.complete(z).residuals()).all(axis=1).tolist() == [False, False, True]
    assert [ties.related(one) for one in range(3)] == [[1], [0], []]


def test_of_many_variables_the_tied_ones_are_followed():
    z = np.random.default_rng(0).normal(size=(3 * MOST_TIED, 300))
    z[-1] = z[150] + 0.3 * z[-1]
    chosen = Ties.choose(z, np.arange(len(z)))
    assert len(chosen) == MOST_TIED and {150, len(z) - 1} <= set(chosen.tolist())
