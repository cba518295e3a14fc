"""Bins, counts, distances and profiles, against NumPy and SciPy."""

from collections import Counter

import numpy as np
import pyarrow as pa
import pytest
from driftscope.core.explain.bins import shared_bins
from driftscope.core.explain.comparison import Comparison
from driftscope.core.explain.profile import box, density, drawn_range, rug
from driftscope.core.explain.values import Values, classes_of
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import gaussian_kde, iqr, ks_2samp

numbers = st.lists(st.floats(-1e100, 1e100) | st.integers(-3, 3).map(float), min_size=1, max_size=40)


def compared(before, after):
    tables = [pa.table(side) for side in (before, after)]
    return Comparison(*tables, tables[0].column_names)


@pytest.fixture(scope="module")
def sets():
    rng = np.random.default_rng(0)

    def draw(rows, shift):
        colours = rng.choice(["red", "green", "blue"], rows, p=[0.5 - shift / 4, 0.3, 0.2 + shift / 4])
        return {"still": rng.normal(size=rows), "moved": rng.normal(shift, 1, rows), "colour": colours}

    return draw(900, 0), draw(200, 1)


@pytest.mark.filterwarnings("ignore::RuntimeWarning:scipy")
@given(numbers, numbers)
def test_ks_is_scipys(before, after):
    shift = compared({"x": before}, {"x": after}).shifts["x"]
    assert shift.distance == pytest.approx(ks_2samp(before, after, method="asymp").statistic)


@given(numbers, numbers, st.integers(2, 30))
def test_every_value_is_counted_once_and_as_numpy_counts_it(before, after, most):
    (difference,) = compared({"x": [*before, None, np.inf]}, {"x": after}).binned(["x"], most).differences
    assert difference.counts.sum(axis=1).tolist() == [len(before) + 2, len(after)]
    assert difference.counts[:, -1].tolist() == [2, 0]
    assert 1 <= difference.bins.count <= most
    assert np.abs(difference.scaled).max() <= 1
    if difference.bins.edges is not None:
        for counts, values in zip(difference.counts, (before, after), strict=True):
            assert counts[1:-2].tolist() == np.histogram(values, difference.bins.edges)[0].tolist()


def test_columns_are_ranked_by_change_and_categories_by_total_variation(sets):
    shifts = compared(*sets).shifts
    assert list(shifts) == ["moved", "colour", "still"]
    shares = [[np.mean(side["colour"] == colour) for colour in ("red", "green", "blue")] for side in sets]
    assert shifts["colour"].distance == pytest.approx(np.abs(np.subtract(*shares)).sum() / 2)


def test_a_column_that_goes_missing_has_changed():
    comparison = compared({"x": [1.0, 2.0, 3.0]}, {"x": pa.nulls(4, pa.float64())})
    assert comparison.shifts["x"].change == 1
    assert comparison.binned(["x"], 5).differences[0].scaled[-1] == 1


def test_differences_are_scaled_by_the_columns_greatest_share(sets):
    (difference,) = compared(*sets).binned(["moved"], 8).differences
    trained, unseen = (np.histogram(side["moved"], difference.bins.edges)[0] / len(side["moved"]) for side in sets)
    np.testing.assert_allclose(difference.scaled[1:-2], (unseen - trained) / max(unseen.max(), trained.max()))


def test_lines_count_binned_records_and_links(sets):
    binned = compared(*sets).binned(["moved", "colour", "still"], 4)
    records = list(map(tuple, binned.slots[1].tolist()))
    lines = binned.lines(1)
    assert dict(zip(map(tuple, lines.slots.tolist()), lines.counts, strict=True)) == Counter(records)
    assert lines.shares.sum() == pytest.approx(1)
    assert (np.diff(lines.counts) <= 0).all()
    links = binned.lines(1, dot=(1, 2), pairs=True)
    found = {
        (first, *slots): n for first, slots, n in zip(links.first, links.slots.tolist(), links.counts, strict=True)
    }
    assert found == Counter((at, *record[at : at + 2]) for record in records if record[1] == 2 for at in (0, 1))


@pytest.mark.parametrize("rows", [5, 30, 3000])
def test_one_wild_value_gets_a_slot_of_its_own(rows):
    pressures = np.random.default_rng(1).normal(1016, 8, rows)
    pressures[2] = 5503
    bins = shared_bins([Values("p", pressures)], 10)
    assert bins.edges[-1] < 1060
    assert bins.counts(pressures)[-2] == 1
    assert drawn_range([pressures])[1] < 1070


def test_a_small_set_far_away_is_not_taken_for_wild():
    rng = np.random.default_rng(2)
    near, far = rng.normal(size=5000), rng.normal(100, 1, 20)
    assert shared_bins([Values("x", near), Values("x", far)], 10).counts(far)[-3] == 20


def test_mostly_zero_values_keep_their_range():
    rain = np.concatenate([np.zeros(950), np.linspace(1, 20, 49), [9999]])
    assert shared_bins([Values("rain", rain)], 10).edges[[0, -1]].tolist() == [0, 20]


def test_whole_numbers_get_bins_of_equal_content():
    hours = np.tile(np.arange(24.0), 10)
    bins = shared_bins([Values("hour", hours)], 10)
    assert bins.counts(hours)[1:-2].tolist() == [30] * 8
    assert bins.names[0] == "0 to 2"


def test_a_new_category_is_named_and_rare_ones_can_go_unnamed():
    comparison = compared({"c": [*["10", "9", "2"] * 100, "someone"]}, {"c": ["new"] * 6})
    assert comparison.binned(["c"], 10).differences[0].bins.names == ("2", "9", "10", "new", "someone")
    (discreet,) = comparison.binned(["c"], 10, least_rows=5).differences
    assert discreet.bins.names == ("2", "9", "10", "new")
    assert discreet.counts[:, -2].tolist() == [1, 0]
    assert "new" in comparison.binned(["c"], 2).differences[0].bins.names


def test_density_box_and_rug():
    values = np.random.default_rng(3).gamma(4, size=2000)
    xs, heights = density(values, -2, 20)
    bandwidth = 0.9 * min(values.std(), iqr(values) / 1.34) * len(values) ** -0.2
    np.testing.assert_allclose(heights, gaussian_kde(values, bandwidth / values.std(ddof=1))(xs), atol=2e-3)
    summary = box(values)
    assert [summary.first, summary.median, summary.third] == np.percentile(values, [25, 50, 75]).tolist()
    assert summary.high == values[values <= summary.third + 1.5 * iqr(values)].max()
    ticks = rug(values)
    assert np.isin(ticks, values).all()
    assert (len(ticks), ticks[0], ticks[-1]) == (500, values.min(), values.max())


def test_a_numeric_label_is_cut_into_thirds():
    classes = classes_of(Values("y", np.append(np.arange(1.0, 91), np.nan)))
    assert classes.categories == ("up to 30", "30 to 60", "above 60")
    assert np.bincount(classes.present.astype(int)).tolist() == [30, 30, 30]
