import numpy as np
import pyarrow as pa
import pytest
from driftscope.core.features.tabular import MOST_SCALES, ONE_HOT_CATEGORIES, TabularEncoder, centre_and_scale
from driftscope.core.sources.schema import ARROW_TYPES, Column
from hypothesis import given
from hypothesis import strategies as st
from sklearn.preprocessing import StandardScaler

NORMAL = np.random.default_rng(0).normal(10, 3, 500)


def encode(reference, window, kind="numeric"):
    def table(cells):
        return pa.table({"c": pa.array(cells, ARROW_TYPES[kind])})

    encoder = TabularEncoder.fit([Column(name="c", kind=kind)], table(reference))
    return TabularEncoder.load(encoder.save()).encode(table(window))


def test_ordinary_numbers_are_standardised():
    expected = StandardScaler().fit_transform(NORMAL[:, None])
    np.testing.assert_allclose(encode(NORMAL, NORMAL).matrix, expected, atol=1e-6)


@pytest.mark.parametrize("rows", [20, 500])
def test_one_absurd_value_leaves_the_scaling_alone(rows):
    assert centre_and_scale(np.append(NORMAL[:rows], 1e12)) == pytest.approx(
        (NORMAL[:rows].mean(), NORMAL[:rows].std())
    )


def test_far_values_keep_their_order_within_a_bound():
    scaled = encode(NORMAL, [10, 30, 100, 1e4, 1e300]).matrix[:, 0]
    assert (np.diff(scaled) > 0).all()
    assert scaled[-1] == MOST_SCALES


@pytest.mark.parametrize("ones", [1, 20, 250])
def test_a_flag_spans_two_scales_however_rare(ones):
    assert np.ptp(encode([1] * ones + [0] * (500 - ones), [0, 1]).matrix) == pytest.approx(2)


@pytest.mark.parametrize("unit", [1e-9, 1, 1e9])
def test_a_change_in_a_constant_shows_in_any_unit(unit):
    assert encode([unit] * 50, [unit, 1.5 * unit]).matrix[:, 0] == pytest.approx([0, 5])


def test_rare_and_unseen_categories_share_a_dimension():
    features = encode(["top"] * 5 + [f"k{n}" for n in range(3000)], ["top", "k999", "new", None], "categorical")
    np.testing.assert_equal(features.values[[0, 2, 3], 0], [0, 3001, np.nan])
    assert features.matrix.shape == (4, ONE_HOT_CATEGORIES + 1)
    assert [np.flatnonzero(row).tolist() for row in features.matrix] == [[0], [20], [20], []]


def test_booleans_are_categories():
    assert encode([True, True, False], [False], "boolean").variables[0].categories == ("true", "false")


CELLS = st.lists(st.none() | st.floats(), max_size=30)


@given(reference=CELLS, window=CELLS)
def test_the_matrix_is_always_finite(reference, window):
    with np.errstate(over="raise", invalid="raise", divide="raise"):
        features = encode(reference, window)
    assert (np.abs(features.matrix) <= MOST_SCALES).all()
    assert np.isnan(features.values[:, 0]).tolist() == [cell is None or not np.isfinite(cell) for cell in window]
