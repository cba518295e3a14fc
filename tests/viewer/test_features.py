"""The Features tab: in Chromium, and without a page for the states that need no drawing."""

import numpy as np
import pyarrow as pa
import pytest
from driftscope.core.store.reader import Store
from driftscope.viewer.state import TOPICS, ViewerState
from driftscope.viewer.views.features.view import FeaturesView
from scipy.stats import ks_2samp
from swapping import swapping_table
from viewer_stores import DRIFTED, EMPTY, MARKUP, MONTHS, built, monthly_table

SHOWN_LINES = "Array.from(model('shift-shown').indices.ones())"


@pytest.fixture(scope="module")
def months(tmp_path_factory):
    return built(tmp_path_factory.mktemp("months") / "store", monthly_table(), **MONTHS, stages="")


def opened(path, **state):
    viewer_state = ViewerState(Store(path))
    viewer_state.set(**state)
    view = FeaturesView(viewer_state)
    view.update(TOPICS)
    viewer_state.subscribe(view.update)
    return view


def dots_of(viewer, column):
    dots = {key: np.array(values) for key, values in viewer.data("shift-dots").items()}
    return {key: values[dots["column"] == column] for key, values in dots.items()}


def test_sorting_the_slider_a_click_and_the_bins(open_viewer, months):
    viewer = open_viewer(months, view="features", window=DRIFTED)
    before, after = (Store(months).rows(window)[MARKUP].to_numpy() for window in (-1, DRIFTED))
    bars = viewer.data("shift-bars")
    assert bars["column"][0] == MARKUP
    assert bars["change"] == sorted(bars["change"], reverse=True)
    assert bars["change"][0] == pytest.approx(ks_2samp(before, after).statistic)
    assert viewer.press("As in the source").data("shift-bars")["column"] == ["a", MARKUP, "colour", "flag", "label"]

    viewer.element("shift-bins").locator(".noUi-handle").focus()
    for _ in range(6):
        viewer.page.keyboard.press("ArrowLeft")
    viewer.settle()
    dots, span = dots_of(viewer, MARKUP), (min(before.min(), after.min()), max(before.max(), after.max()))
    assert dots["before"].tolist() == np.histogram(before, 4, span)[0].tolist()
    assert dots["after"].tolist() == np.histogram(after, 4, span)[0].tolist()

    shares = np.array(viewer.data("shift-lines")["share"])
    assert len(viewer.js(SHOWN_LINES)) == len(shares)
    viewer.element("shift-rare").locator(".noUi-base").click()
    least = viewer.settle().get("shift-rare", "value")
    assert 0 < len(viewer.js(SHOWN_LINES)) < len(shares)
    assert viewer.js(SHOWN_LINES) == np.flatnonzero(shares >= least).tolist()

    viewer.click("shift-plot", dots["x"][2], dots["y"][2])
    lines = viewer.data("shift-lines")
    assert np.bincount(lines["side"], lines["rows"]).tolist() == [dots["before"][2], dots["after"][2]]
    assert all(xs[1] == pytest.approx(dots["x"][2], abs=0.01) for xs in lines["xs"])
    assert viewer.text("shift-followed").startswith(MARKUP)
    assert viewer.data("profile-boxes")["median"] == pytest.approx([np.median(before), np.median(after)])
    assert sorted(viewer.data("profile-rugs")["x"]) == pytest.approx(sorted([*set(before), *set(after)]))
    assert len(viewer.data("profile-curves")["xs"]) == 2
    assert sum(viewer.press("Show all rows").data("shift-lines")["rows"]) == len(before) + len(after)


def test_the_classes_swap_and_the_change_is_moved_onto_an_edge(open_viewer, tmp_path):
    table = swapping_table(rows=2400, every=1250)
    store = built(tmp_path / "store", table, label="class", reference=400, window=500, stages="adaptation")
    viewer = open_viewer(store, view="features")

    def means(group):
        drawn = viewer.data("time-means")
        lines = zip(drawn["column"], drawn["group"], drawn["mean"], strict=True)
        return np.array([mean for column, name, mean in lines if (column, name) == ("y", group)])

    assert viewer.get("time-classes", "value") == "classes"
    gaps = means("class p") - means("class n")
    assert (gaps[:12] < 0).all() and (gaps[13:] > 0).all()
    svm = viewer.data("time-svm")
    assert 12.5 <= svm["x"][np.diff(svm["size"]).argmin() + 1] <= 14

    assert viewer.press("Locate changes").text("time-findings").startswith("1 abrupt change.")
    viewer.element("time-jump").locator("select").select_option(index=1)
    assert viewer.settle().data("time-changes")["x"] == [5]
    assert np.sign(means("class p") - means("class n")).tolist() == [-1] * 5 + [1] * 5

    viewer.element("time-classes").locator("select").select_option("All together")
    for name, text in (("time-start", "100"), ("time-size", "300"), ("time-count", "4")):
        viewer.element(name).locator("input").fill(text)
        viewer.page.keyboard.press("Enter")
        viewer.settle()
    viewer.element("time-overlap").locator("select").select_option("Half")
    viewer.settle()
    y = table["y"].to_numpy()
    assert means("all rows") == pytest.approx([y[start : start + 300].mean() for start in (100, 250, 400, 550)])


def test_any_two_sets_can_be_compared(months):
    view = opened(months, window=DRIFTED)
    state, shift = view.state, view.shift
    rows = [state.store.summary(window)["rows"] for window in range(len(state.store))]
    shift.before.choice.value = "previous"
    assert shift.comparison.sizes == (rows[DRIFTED - 1], rows[DRIFTED])
    shift.before.choice.value, shift.before.number.value = "chosen", 1
    state.set(brushed=(4, 6))
    assert shift.comparison.sizes == (rows[1], sum(rows[4:7]))
    assert "Windows 4 to 6" in shift.key.text
    sample = view.histograms.drawing.through.sample
    assert (sample.start, sample.stop) == pytest.approx(view.stream.span(4, 6), abs=7)
    shift.after.choice.value = "selected"
    assert "No rows are selected" in shift.notice.text and not shift.body.visible
    state.set(selected=[3, 400, 401])
    assert shift.comparison.rows(1).tolist() == [3, 400, 401] and shift.body.visible


def test_the_views_follow_and_lead_the_selection(months):
    view = opened(months, window=DRIFTED, column="colour")
    assert view.histograms.drawing.histograms[0].column == "colour"
    assert "colour" in view.shift.followed.text
    view.shift.follow((0, 9))
    view.shift.select_rows()
    values = view.state.store.rows(DRIFTED).to_pydict()
    low, high = view.shift.binned.differences[0].bins.edges[8:10]
    inside = [row for row, value in zip(values["__row__"], values[MARKUP], strict=True) if low <= value < high]
    assert (view.state.column, view.state.selected.tolist()) == (MARKUP, inside)
    view.state.set(window=EMPTY)
    assert "This window is empty" in view.shift.notice.text


def test_a_bad_size_is_refused_and_the_figure_stays(months):
    view = opened(months)
    drawn = view.histograms.drawing
    view.histograms.size.value = "lots"
    assert "The size cannot be 'lots'" in view.state.notice.text
    assert view.histograms.drawing is drawn


@pytest.mark.filterwarnings("error")
def test_odd_columns_are_drawn(tmp_path):
    rng = np.random.default_rng(0)
    wild = np.where(np.arange(120) == 100, 5503, rng.normal(1016, 8, 120))
    columns = {
        "wild": wild,
        "constant": np.full(120, 7.5),
        "empty": pa.nulls(120, pa.float64()),
        "gone": np.where(np.arange(120) < 80, rng.random(120), np.nan),
        "huge": 1e90 * rng.normal(size=120),
        "tiny": 1 + 1e-13 * rng.normal(size=120),
        "names": [f"name {number}" for number in rng.integers(0, 40, 120)],
    }
    view = opened(built(tmp_path / "store", pa.table(columns), reference=60, window=30, stages="", categorical="names"))
    view.histograms.chosen.widget.value = view.histograms.chosen.values_for(view.stream.columns)
    for scale in (1, 0):
        view.histograms.scale.active = scale
        assert np.isfinite(view.histograms.figure.bars.data["y"]).all()
    for column in reversed(view.stream.columns):
        view.state.set(column=column)
        assert column in view.shift.followed.text
    assert view.shift.profile.plot.x_range.end < 1060
    assert view.shift.profile.remarks.data["text"] == ["1 value off the plot, as far as 5503"]
    assert view.shift.figure.bars.data["text"][0] == "missing 1.00"


def test_a_store_without_windows(tmp_path):
    view = opened(built(tmp_path / "store", swapping_table(70, 70), reference=60, window=30, stages=""))
    assert "No window is complete yet" in view.shift.notice.text
    assert view.histograms.drawing.through.sample.total == 60
