import math

import numpy as np
import pytest
from driftscope.core.adaptation.estimate import Calibration
from driftscope.core.adaptation.examples import Examples, Memory
from driftscope.core.adaptation.label_alarm import ErrorWatch
from driftscope.core.adaptation.svm_window import MOST_ROWS, SvmWindow, find_split
from hypothesis import given
from hypothesis import strategies as st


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


@given(st.integers(0, 200), st.integers(0, 100), st.floats(0, 1), st.floats(0, 1))
def test_a_split_is_found_exactly_when_the_papers_bound_is_passed(first, second, before, after):
    errors = np.random.default_rng(0).random(first + second) < np.repeat([before, after], [first, second])
    count, passing = len(errors), []
    for split in range(21, count - 20) if count >= 50 else ():
        m, level = 1 / (1 / split + 1 / (count - split)), math.log(2 * count / 0.1)
        if abs(errors[:split].mean() - errors[split:].mean()) >= math.sqrt(level / (4 * m)) + level / (3 * m):
            passing.append(split)
    assert find_split(errors) in (passing or [None])


@pytest.mark.parametrize(("exact", "change"), [(False, 2010), (True, 410)])
def test_the_svm_places_the_change_of_a_sine_stream(exact, change):
    rng, rows = np.random.default_rng(0), np.arange(change + 290)
    points = rng.random((len(rows), 2)).astype(np.float32)
    labels = (points[:, 1] < np.sin(points[:, 0])) ^ (rows >= change) ^ (rng.random(len(rows)) < 0.1)
    stream, memory, svm = Examples(points, 1.0 * labels, rows), Memory(), SvmWindow(exact)
    changes, sizes = [], []
    for start in range(0, len(rows), 100):
        memory.append(stream.take(slice(start, start + 100)))
        progress = svm.follow(memory)
        memory.keep_only(svm.spans())
        changes += [] if progress.change_row is None else [progress.change_row]
        sizes += progress.sizes
    assert changes == pytest.approx([change], abs=20)
    assert max(sizes) == pytest.approx(min(change, MOST_ROWS), abs=50)
    assert sizes[-1] == pytest.approx(290, abs=20)


def test_the_estimate_undoes_overconfidence_and_its_interval_holds():
    rng, calibration, errors, inside = np.random.default_rng(0), Calibration(), [], []
    for _ in range(200):
        chances = rng.uniform(0.5, rng.uniform(0.6, 1), 300)
        right, claimed = rng.random(300) < chances, chances**0.3
        estimate = calibration.estimate(claimed)
        errors.append(estimate.accuracy - right.mean())
        inside.append(estimate.low <= right.mean() <= estimate.high)
        calibration.learn(claimed, 1.0 - right)
    assert errors[0] > 0.1
    assert np.abs(errors[10:]).mean() < 0.03
    assert np.mean(inside[10:]) > 0.9
    assert estimate.high - estimate.low < 0.16
