import numpy as np
import pytest
from driftscope.core.incidents.units import FACTORS, LEVELS, deciles, find_conversion


def samples(whole=False):
    values = np.random.default_rng(0).gamma(4, 5, (2, 3000))
    return np.rint(values) if whole else values


@pytest.mark.parametrize("whole", [False, True])
def test_known_factors_are_found_both_ways(whole):
    now, usual = samples(whole)
    for factor in (one for size in FACTORS if size != 1024 for one in (size, 1 / size)):
        found = find_conversion(now * factor, usual)
        assert (found.factor, found.known, found.plain) == (pytest.approx(factor), True, True)


def test_an_odd_factor_is_estimated():
    now, usual = samples()
    found = find_conversion(now * 250, usual)
    assert (found.factor, found.known, found.units) == (pytest.approx(250, rel=0.05), False, None)


def test_growth_is_not_taken_for_a_unit():
    now, usual = samples()
    assert not find_conversion(now * 5, usual).plain


@pytest.mark.parametrize("change", [lambda now: now, lambda now: now * 1.2, lambda now: now + 40])
def test_no_factor_is_found_where_there_is_none(change):
    now, usual = samples()
    assert find_conversion(change(now), usual) is None


@pytest.mark.parametrize("count", [1, 2, 11, 200])
def test_deciles_are_numpys(count):
    values = np.random.default_rng(0).normal(size=count)
    np.testing.assert_allclose(deciles(values), np.quantile(values, LEVELS), rtol=1e-14)
