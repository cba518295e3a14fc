import numpy as np
import pytest
from driftscope.core.drift.figures import Sample, distances
from driftscope.core.drift.tables import COLUMNS
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.spatial.distance import jensenshannon
from watching import Watch, tied

samples = st.lists(st.integers(-6, 6).map(lambda value: value / 2), min_size=1, max_size=30)


def lines(watch, window):
    table = watch.step(window).tables["columns"]
    assert table.schema == COLUMNS
    return {line["column"]: line for line in table.to_pylist()}


@given(samples, samples)
def test_ks_and_wasserstein_agree_with_scipy(x, y):
    ks, wasserstein = distances(*(Sample.of(np.sort([[*side, *[np.nan] * int(side[0] % 3)]])) for side in (x, y)))
    assert ks == pytest.approx(stats.ks_2samp(x, y).statistic)
    assert wasserstein == pytest.approx(stats.wasserstein_distance(x, y))


@pytest.mark.parametrize("rows", [300, 60_000])
def test_the_figures_of_numbers_cover_all_known_rows(rows):
    rng = np.random.default_rng(0)
    reference, window = tied(rng, 1000, 3), tied(rng, rows, 3) + 0.4
    window[:30, 1], window[30:90, 1], reference[:50, 1] = np.nan, 20.5, np.nan
    found = lines(Watch(reference), window)
    for index in range(3):
        before, now = (values[~np.isnan(values)] for values in (reference[:, index], window[:, index]))
        edges = np.quantile(before, np.arange(1, 10) / 10, method="inverted_cdf")
        counts = np.array([np.bincount(np.digitize(values, edges, right=True)) for values in (before, now)])
        p, q = counts / counts.sum(axis=1, keepdims=True)
        expected = {
            "mean": now.mean(),
            "reference_mean": before.mean(),
            "ks": stats.ks_2samp(before, now, method="asymp").statistic,
            "wasserstein": stats.wasserstein_distance(before, now),
            "jensen_shannon": jensenshannon(p, q, base=2),
            "psi": stats.entropy(p, q) + stats.entropy(q, p),
            "chi_square": stats.chi2_contingency(counts).statistic,
            "chi_square_p": stats.chi2_contingency(counts).pvalue,
            "missing_rate": 30 / rows * (index == 1),
            "reference_missing_rate": 0.05 * (index == 1),
            "stuck_rate": 60 / rows * (index == 1),
            "out_of_range_rate": ((now < before.min()) | (now > before.max())).sum() / rows,
        }
        assert {name: found[f"c{index}"][name] for name in expected} == pytest.approx(expected)


def test_the_figures_of_categories():
    counts = np.array([[60, 30, 10, 0], [10, 20, 15, 5]])
    reference, window = (np.repeat(np.arange(4.0), count)[:, None] for count in counts)
    line = lines(Watch(reference, {0: ("a", "b", "c")}), window)["c0"]
    assert line["chi_square"] == pytest.approx(stats.chi2_contingency(counts).statistic)
    assert line["jensen_shannon"] == pytest.approx(jensenshannon(*counts, base=2))
    assert (line["unseen_rate"], line["ks"], line["mean"]) == (0.1, None, None)


def test_a_constant_column_that_falls_has_moved_in_every_figure():
    line = lines(Watch(np.ones((200, 1))), np.zeros((50, 1)))["c0"]
    assert [line[name] for name in ("ks", "wasserstein", "jensen_shannon", "out_of_range_rate")] == [1, 1, 1, 1]
