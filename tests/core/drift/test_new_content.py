import numpy as np
import pytest
from driftscope.core.drift.new_content import find_gathering
from scipy.stats import norm


def sketches(rng, count):
    """Noise, whose last two numbers say nothing of novelty."""
    return rng.normal(size=(count, 34))


def test_a_few_alike_images_are_found_and_named():
    rng = np.random.default_rng(0)
    reference, window = sketches(rng, 500), sketches(rng, 100)
    window[::5, :32] += 1.2 * rng.normal(size=32)
    window[1] = np.nan
    found = find_gathering(reference, window, False, rng)
    assert found.z > 4 and (found.rows[:5] % 5 == 0).all() and 1 not in found.rows


@pytest.mark.parametrize("kind", ["independent", "few distinct", "bursts"])
def test_unchanged_windows_seldom_alarm(kind):
    rng = np.random.default_rng(1)

    def stream():
        if kind == "few distinct":
            return sketches(rng, 4)[rng.integers(4, size=300)]
        if kind == "bursts":
            return np.repeat(sketches(rng, 60), 5, axis=0) + 0.1 * sketches(rng, 300)
        return sketches(rng, 300)

    z = [find_gathering(*np.split(stream(), [250]), kind == "bursts", rng).z for _ in range(40)]
    assert np.mean(np.array(z) > norm.isf(0.05)) <= 0.15 and max(z) < 3.5


def test_too_few_or_identical_images_give_no_finding():
    rng = np.random.default_rng(0)
    assert find_gathering(sketches(rng, 100), np.full((30, 34), np.nan), False, rng).z == 0
    assert find_gathering(sketches(rng, 100), sketches(rng, 50) + 5, True, rng).z == 0
    assert find_gathering(np.ones((100, 3)), np.ones((30, 3)), False, rng).z < 3
