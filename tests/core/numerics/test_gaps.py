import numpy as np
import pytest
from driftscope.core.numerics.gaps import count_known, known_mean, or_zero
from driftscope.core.numerics.quantiles import median, middle


@pytest.mark.parametrize("length", [1, 6, 7])
def test_they_agree_with_numpy(length):
    rng = np.random.default_rng(0)
    values = rng.normal(size=(2, 5, length))
    assert middle(values[0, 0]) == np.median(values[0, 0])
    values[..., 1:][rng.random((2, 5, length - 1)) < 0.4] = np.nan
    np.testing.assert_array_equal(or_zero(values), np.nan_to_num(values))
    np.testing.assert_array_equal(count_known(values), np.isfinite(values).sum(axis=2))
    np.testing.assert_allclose(known_mean(values), np.nanmean(values, axis=2))
    np.testing.assert_array_equal(median(values), np.nanquantile(values, 0.5, axis=2, method="higher"))
