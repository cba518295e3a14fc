import numpy as np
import pytest
from driftscope.core.performance.label_alarm import ErrorWatch


def alarms(rates, rows, seed=0, alpha=0.01):
    rng, watch = np.random.default_rng(seed), ErrorWatch(numeric=False)
    return [window for window, rate in enumerate(rates) if watch.check(1.0 * (rng.random(rows) < rate), alpha)]


@pytest.mark.parametrize(("rate", "wander", "rows"), [(0.2, 0, 30), (0.02, 0, 100), (0.1, 0, 500), (0.25, 0.05, 2000)])
def test_steady_errors_raise_no_more_alarms_than_alpha_allows(rate, wander, rows):
    assert len(alarms(np.random.default_rng(1).normal(rate, wander, 1000), rows)) <= 15


def test_a_sharp_rise_alarms_once_and_a_fall_never():
    assert alarms([0.1] * 20 + [0.3] * 20 + [0.05] * 20, 500, alpha=0.001) == [20]


def test_a_rise_too_small_for_one_window_is_found_over_several():
    assert 30 < alarms([0.1] * 30 + [0.15] * 15, 200, alpha=0.001)[0] < 40


def test_a_trifling_rise_is_no_alarm_however_many_rows_prove_it():
    assert alarms([0.1] * 5 + [0.11] * 2, 200_000) == []


def test_a_collapse_alarms_even_where_classes_come_in_runs():
    assert 12 in alarms([0.04, 0.4, 0.02, 0.45, 0.05, 0.3, 0.5, 0.1, 0.02, 0.4, 0.1, 0.04, 0.86], 300)


def test_a_first_window_is_not_blamed_for_the_end_of_the_reference():
    rng, watch = np.random.default_rng(0), ErrorWatch(numeric=False)
    watch.prime(1.0 * (rng.random(40_000) < np.repeat([0.09, 0.15], [28_000, 12_000])))
    assert watch.check(1.0 * (rng.random(200) < 0.08), 0.5) is None
