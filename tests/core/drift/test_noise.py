import numpy as np
import pytest
from driftscope.core.drift.noise import Inflation, share_z, student_z
from scipy import stats
from watching import wandering


@pytest.mark.parametrize("memory", [0, 0.5, 0.9])
@pytest.mark.parametrize("span", [5, 48, 300])
def test_inflation_is_that_of_an_autoregression(memory, span):
    series = wandering(np.random.default_rng(0), 20_000, 20, memory).T
    lags = np.arange(1, span)
    tau, _ = Inflation.measure(series - series.mean(axis=1, keepdims=True)).at(span)
    assert tau.mean() == pytest.approx(1 + 2 * ((1 - lags / span) * memory**lags).sum(), rel=0.1)


def test_dependence_is_found_only_where_it_is():
    rng = np.random.default_rng(0)
    independent, dependent = (Inflation.measure(wandering(rng, 1000, 500, memory).T) for memory in (0, 0.3))
    assert (independent.dependence() < np.log(0.01)).mean() <= 0.02
    assert (dependent.dependence() < np.log(0.01)).all()


def test_share_z_is_the_corrected_g_test():
    g = stats.chi2_contingency([[30, 170], [150, 2850]], lambda_="log-likelihood").statistic
    assert share_z(*np.array([0.15, 200, 0.05, 3000])) == pytest.approx(np.sqrt(g))


@pytest.mark.parametrize("freedom", [5, 20, 1000])
def test_student_z_is_as_rare_as_t(freedom):
    t = np.array([-3.0, 1, 4, 9])
    assert student_z(t, freedom) == pytest.approx(stats.norm.isf(stats.t.sf(t, freedom)), rel=0.02)
