import numpy as np
import pytest
from driftscope.core.incidents.forecast import CYCLES_AVERAGED, LONG, MEDIUM, SHORT, Prior, _rules, find_cycle, forecast
from hypothesis import given
from hypothesis import strategies as st


def mean_of_latest(values, most):
    known = [value for value in values if not np.isnan(value)][-most:]
    return np.mean(known) if known else np.nan


def rules_by_hand(series, lag):
    """(rules, stretches), one forecast at a time."""

    def means(values, most):
        return np.array([mean_of_latest(values[:at], most) for at in range(len(series) + 1)])

    long, medium, short, last = (means(series, most) for most in (LONG, MEDIUM, SHORT, 1))
    slope = means(series - last[:-1], 2 * MEDIUM)
    rules = [long, medium, short, last, medium + slope * (MEDIUM + 1) / 2, last + slope]
    if lag < len(series):
        phase = np.array([mean_of_latest(series[at % lag : at : lag], CYCLES_AVERAGED) for at in range(len(long))])
        rules += [phase, *(phase + means(series - phase[:-1], most) for most in (MEDIUM, SHORT, 1))]
    return np.array(rules)


@given(st.integers(1, 80), st.integers(2, 12), st.sampled_from([0, 0.2, 0.9]), st.integers(0, 100))
def test_the_rules_agree_with_brute_force(length, lag, absent, seed):
    rng = np.random.default_rng(seed)
    past = np.where(rng.random((2, length)) < absent, np.nan, rng.normal(size=(2, length))).astype(np.float32)
    found = _rules(past, [lag])
    for at, series in enumerate(past):
        np.testing.assert_allclose(found[:, at], rules_by_hand(series, lag), atol=1e-4)


def foretell(past, lags=(), chance=0.01, noise=None):
    count = len(past)
    noise = np.ones((count, past.shape[1] + 1)) if noise is None else noise
    return forecast(past, noise, lags, Prior(np.full(count, 1e-3), np.ones(count, int)), np.full(count, chance))


@pytest.mark.parametrize(
    "course",
    [lambda at: 1e6 + 0 * at, lambda at: 3.0 * at, lambda at: 20.0 * (at % 7 == 0), lambda at: at + 20.0 * (at % 7)],
    ids=["level", "trend", "cycle", "both"],
)
def test_a_course_is_foretold_within_its_noise(course):
    values = course(np.arange(57)) + np.random.default_rng(0).normal(size=(500, 57))
    found = foretell(values[:, :-1], [7])
    assert np.mean(np.abs(values[:, -1] - found.expected) > found.limit) <= 0.02
    assert np.sqrt(np.mean((values[:, -1] - found.expected) ** 2)) < 2


@given(st.floats(1e-2, 1e6), st.floats(-1e6, 1e6))
def test_the_forecast_follows_a_change_of_scale(factor, offset):
    past = np.cumsum(np.random.default_rng(0).normal(size=(5, 40)), axis=1)
    plain, moved = foretell(past), foretell(past * factor + offset)
    np.testing.assert_allclose((moved.expected - offset) / factor, plain.expected, atol=1e-3)
    np.testing.assert_allclose(moved.limit / factor, plain.limit, rtol=1e-2)


def test_a_noisier_stretch_gets_a_wider_limit():
    past, noise = np.random.default_rng(0).normal(size=(3, 30)), np.ones((3, 31))
    noise[:, -1] = 4
    np.testing.assert_allclose(foretell(past, noise=noise).limit, 4 * foretell(past).limit)


@pytest.mark.parametrize("lag", [3, 7, 12])
def test_a_cycle_is_found(lag):
    rng = np.random.default_rng(0)
    (found,) = find_cycle(np.tile(rng.normal(0, 3, (10, lag)), 6) + rng.normal(size=(10, 6 * lag)))
    assert found == lag


def test_no_cycle_is_found_in_constant_or_short_series():
    assert find_cycle(np.ones((3, 50))) == find_cycle(np.tile([[0.0, 1, 5]], 3)) == []
