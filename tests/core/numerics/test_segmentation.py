"""The fast sums agree with plain least squares, and the likelihoods with SciPy's."""

import numpy as np
import pytest
from driftscope.core.numerics.autoregression import Memory, NoiseLimits, random_walk_chance
from driftscope.core.numerics.breaks import BEND, STEP, TREND, Break, BreakSearch, design_of
from driftscope.core.numerics.outline import outline
from driftscope.core.numerics.segmentation import Segmentation, without_spikes
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from scipy.linalg import toeplitz
from scipy.signal import lfilter

SEEDS = st.integers(0, 10_000)
MEMORIES = st.lists(st.floats(-0.8, 0.9), max_size=3).map(lambda partials: Memory(tuple(partials)))


def squares_left(series, breaks, memory):
    design, shocks = memory.shocks(design_of(breaks, len(series))), memory.shocks(series)
    return np.square(shocks - design @ np.linalg.lstsq(design, shocks)[0]).sum()


@given(SEEDS, st.floats(0, 0.99))
def test_the_deviance_is_that_of_the_joint_gaussian(seed, partial):
    noise, memory = np.random.default_rng(seed).normal(size=20), Memory((partial,))
    shocks = memory.shocks(noise)
    covariance = np.mean(shocks**2) / (1 - partial**2) * toeplitz(partial ** np.arange(20))
    gaussian, best = memory.deviances(shocks, 1e-12)
    assert gaussian == pytest.approx(-2 * stats.multivariate_normal(cov=covariance).logpdf(noise))
    assert best <= gaussian


def test_the_memory_of_a_known_process_is_recovered_and_can_be_limited():
    noise = lfilter([1], [1, -1.2, 0.4], np.random.default_rng(0).normal(size=5_000))
    assert Memory.of(noise, NoiseLimits(1e-12)).filters[-1] == pytest.approx([1, -1.2, 0.4], abs=0.04)
    assert Memory.of(noise, NoiseLimits(1e-12, momentum=False, longest_memory=4)).filters[-1] == pytest.approx(
        [1, -0.75]
    )


def test_random_walks_travel_as_often_as_their_chance_says():
    walks = np.random.default_rng(0).normal(size=(3_000, 40)).cumsum(axis=1)
    assert 0.01 < np.mean([random_walk_chance(walk) < 0.03 for walk in walks]) < 0.04
    assert random_walk_chance(np.arange(40.0)) < 1e-6


@settings(max_examples=25)
@given(SEEDS, MEMORIES, st.sampled_from([STEP, BEND]))
def test_a_breaks_gain_at_every_place_is_that_of_least_squares(seed, memory, kind):
    series, others = np.random.default_rng(seed).normal(size=40), [TREND, Break(30, 1 - kind)]
    search, breaks = BreakSearch(series, memory), [TREND, Break(12, kind), others[1]]
    left = [squares_left(series, [*others, Break(at, kind)], memory) for at in range(3, 38)]
    expected = squares_left(series, others, memory) - np.array(left)
    np.testing.assert_allclose(search.profiles(breaks)[1, 3:38], expected, atol=1e-4)
    assert search.gains(breaks)[1] == pytest.approx(expected[12 - 3], abs=1e-4)


@settings(max_examples=15)
@given(SEEDS, st.integers(20, 60), st.integers(10, 50))
def test_a_clear_stretch_is_found_exactly_whatever_one_spike_says(seed, start, length):
    series = np.random.default_rng(seed).normal(size=150)
    series[start : start + length] += 15
    series[135] = 1e6
    segmentation = Segmentation(without_spikes(series))
    best = segmentation.best()
    found = outline(segmentation.series, best, segmentation.variance(best))
    assert {Break(start, STEP), Break(start + length, STEP)} <= set(found)
    assert not any(abs(one.at - 135) <= 1 for one in found)


def test_a_smooth_curve_is_outlined_by_few_bends():
    series = np.sin(np.linspace(0, 6, 300)) + 0.002 * np.random.default_rng(0).normal(size=300)
    segmentation = Segmentation(series, moving=True)
    best = segmentation.best()
    assert len(best.breaks) > 6
    _, *bends = outline(series, best, segmentation.variance(best))
    np.testing.assert_allclose([one.at for one in bends], [78, 235], atol=12)
