import driftscope
import numpy as np
import pytest
from driftscope.core.features.rounding import Levels, may_have_levels, without_noise
from hypothesis import given
from hypothesis import strategies as st


def noisy(rng, values, dtype=np.float64):
    factors = rng.uniform(1, 100, len(values)).astype(dtype)
    return np.asarray(values, dtype) * factors / factors * dtype(3) / dtype(3)


def verdict(before, after):
    other = np.random.default_rng(1).normal(size=len(before))
    monitor = driftscope.Monitor(stages="drift").fit({"other": other, "x": before})
    return monitor.check({"other": other[: len(after)], "x": after})


@pytest.mark.filterwarnings("ignore::driftscope.DriftscopeWarning")
@pytest.mark.parametrize("size", [1.2e-20, 0.3, 1, -1234.5678, 1.2e6, 1.2e12, 3.3e25])
@pytest.mark.parametrize("levels", [[1], [1, 2.5, 7]])
def test_noise_raises_no_alarm(size, levels):
    rng = np.random.default_rng(0)
    exact = size * rng.choice(levels, 600)
    forms = [exact, noisy(rng, exact), noisy(rng, exact, np.float32), exact.astype(np.float32)]
    for before in forms:
        for after in forms:
            result = verdict(before, after[:300])
            assert not result.alarm, result.reasons


@pytest.mark.parametrize(
    ("make", "value"),
    [
        (lambda x: (x + 0.1) - x - 0.1, 0),
        (lambda x: (x * 100 + 0.1) - x * 100, 0.1),
        (lambda x: (x.astype("f") * np.float32(1.2) / x.astype("f")).astype(str).astype(float), 1.2),
    ],
)
def test_what_arithmetic_leaves_of_a_constant(make, value):
    column = make(np.random.default_rng(0).uniform(1, 100, 500))
    assert len(set(column)) > 1
    assert np.unique(without_noise(column)).tolist() == [pytest.approx(value, rel=1e-6)]


@pytest.mark.filterwarnings("ignore::driftscope.DriftscopeWarning")
@pytest.mark.parametrize(
    ("level", "spread", "change"),
    [(1.2, 0, 1e-4), (1.7e9, 0, 1), (20240315, 0, 1), (0, 0, 1e-9), (1.7e9, 0.01, 0.01), (1e-20, 1e-22, 1e-22)],
)
def test_real_changes_are_seen(level, spread, change):
    rng = np.random.default_rng(0)
    before = rng.normal(level, spread, 600)
    assert not verdict(before, before[:200]).alarm
    assert verdict(before, before[:200] + change).top_feature == "x"


@pytest.mark.parametrize("offset", [1e7, 1.7e9, 1.7e15])
def test_whole_steps_on_a_large_offset_stay(offset):
    column = offset + np.random.default_rng(0).integers(0, 5, 500)
    assert (without_noise(column) == column).all()


def test_locate_finds_no_change_in_noise():
    rng = np.random.default_rng(0)
    column = np.append(np.full(500, 0.3), np.full(500, 0.1 + 0.2))
    assert not driftscope.locate({"other": rng.normal(size=1000), "x": column}).changes


@given(
    st.lists(st.sampled_from([0, 2.0**-30, -(2.0**-40), 1e-9, 0.1, 0.3, 7, 1.7e9, np.nan]), max_size=6),
    st.lists(st.sampled_from([0, 1e-16, 1e-15, 1e-7, 3e-6, 1e-3]), min_size=6, max_size=6),
)
def test_the_quick_test_rules_out_no_column_that_has_levels(values, errors):
    ordered = np.sort(np.multiply(values, 1 + np.array(errors[: len(values)], float)))
    assert may_have_levels(ordered) or not len(Levels.of(ordered).values)


def test_the_quick_test_rules_out_continuous_columns():
    assert not may_have_levels(np.sort(np.random.default_rng(0).normal(size=50_000)))
