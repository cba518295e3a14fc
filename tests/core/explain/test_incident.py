"""An incident's rows, distributions and courses, against pandas and SciPy. The incidents are made up here."""

import numpy as np
import pandas as pd
import pytest
from driftscope.core.explain.incident import sample as sampling
from driftscope.core.explain.incident.course import courses
from driftscope.core.explain.incident.distribution import Distribution
from driftscope.core.explain.incident.extent import Extent, touched_rows
from driftscope.core.explain.incident.sample import IncidentSample
from driftscope.core.explain.stored import StoredStream
from driftscope.core.pipeline.run import run
from driftscope.core.store.incident import Incident
from driftscope.core.store.reader import Store
from scipy.stats import spearmanr
from scored_streams import FAILS, SCORED, UNLABELLED, YES, scored_frame
from scored_streams import NORTH as FAILING
from sklearn.metrics import confusion_matrix, recall_score

BEGAN, END = 530, 700
"""In window 4; window 5 ends at END."""
NORTH = {"site": "north"}


@pytest.fixture(scope="module")
def frame():
    rng = np.random.default_rng(0)
    wait, load = rng.lognormal(3, 0.3, 800), rng.normal(size=800)
    table = pd.DataFrame({"site": rng.choice(["north", "south"], 800), "wait": wait, "price": rng.normal(50, 5, 800)})
    table = table.assign(load=load, heat=load + rng.normal(0, 0.1, 800), gap=rng.normal(size=800))
    during = (table.index >= BEGAN) & (table.index < END)
    table.loc[during & (table.site == "north"), "wait"] /= 60
    table.loc[during & (table.index % 3 == 0), ["price", "gap"]] = -999, np.nan
    table.loc[during, "heat"] = rng.permutation(table.heat[during])
    table.iloc[690:700] = table.iloc[680:690].to_numpy()
    return table


@pytest.fixture(scope="module")
def store(frame, tmp_path_factory):
    path = tmp_path_factory.mktemp("incident") / "store"
    run(frame, path, {"reference": 100, "window": 100, "stages": ()})
    return Store(path)


def extent_of(store, diagnosis, column, **details):
    known = {"id": "x", "kind": "data", "severity": "warning", "opened": 5, "began": BEGAN, "compared_with": [2, 3]}
    known |= {"title": "", "reasons": [], "examples": [], "columns": [column] if column else []}
    return Extent.of(store, Incident(diagnosis=diagnosis, **known | details))


def sample_of(store, *what, **details):
    return IncidentSample(StoredStream(store), extent_of(store, *what, **details))


def test_its_rows_are_those_of_the_slice_that_have_the_fault(store, frame):
    def rows(*what, **details):
        return touched_rows(store, extent_of(store, *what, **details), 5, 1000)[0].tolist()

    during = frame[BEGAN:END]
    assert rows("unit", "wait", where=NORTH) == during.index[during.site == "north"].tolist()
    assert rows("default", "price", value="-999") == during.index[during.price == -999].tolist()
    assert rows("missing", "gap") == during.index[during.gap.isna()].tolist()
    assert rows("duplicates", None) == list(range(690, 700))
    nearest, whole = touched_rows(store, extent_of(store, "shift", "wait"), 5, 100)
    assert (nearest.tolist(), whole) == (list(range(600, 700)), False)


def test_a_change_of_unit_shows_inside_the_slice_only(store, frame):
    sample = sample_of(store, "unit", "wait", where=NORTH)
    found = Distribution.of(sample, "wait")
    sets = [part.groupby("site").wait for part in (frame[300:500], frame[BEGAN:END])]
    np.testing.assert_allclose(found.medians, np.transpose([one.median() for one in sets]))
    np.testing.assert_array_equal(found.counts.sum(axis=2), np.transpose([one.size() for one in sets]))
    assert found.logarithmic and (np.count_nonzero(found.counts, axis=2) > 3).all()

    by_window = frame[100:].groupby(["site", frame.index[100:] // 100]).wait
    values, rows = courses(sample, "wait")
    np.testing.assert_allclose(values.line, by_window.median().unstack())
    np.testing.assert_allclose(values.band[1], by_window.quantile(0.75).unstack())
    np.testing.assert_array_equal(rows.line, by_window.size().unstack())


def test_each_diagnosis_leads_with_the_measure_that_shows_it(store, frame):
    def leading(*what, **details):
        course = courses(sample_of(store, *what, **details), what[1])[0]
        return course.measure, course.subject, pytest.approx(course.line[0, 5])

    last = frame[600:700]
    assert leading("default", "price", value="-999") == ("share", "-999", (last.price == -999).mean())
    assert leading("missing", "gap") == ("missing", None, last.gap.isna().mean())
    assert leading("mismatch", "heat") == ("correlation", "load", spearmanr(last.heat, last.load).statistic)
    assert leading("duplicates", None) == ("repeats", None, 0.1)
    assert leading("fewer-rows", None, kind="volume", where=NORTH) == ("rows", None, (last.site == "north").sum())


def test_a_default_value_has_a_slot_of_its_own(store, frame):
    found = Distribution.of(sample_of(store, "default", "price", value="-999"), "price")
    assert found.bins.edges[0] > 0 and found.slot_names[-1] == "-999"
    assert found.counts[0, :, -1].tolist() == [0, (frame.price == -999).sum()]


def test_rows_are_sampled_but_counted_in_full(store, monkeypatch):
    monkeypatch.setattr(sampling, "ROWS_A_SIDE", 10)
    sample = sample_of(store, "unit", "wait", where=NORTH, examples=[601])
    assert len(sample.table) <= 7 * 20 + 1 and 601 in sample.table[0].to_pylist()
    assert (courses(sample, "wait")[-1].line.sum(axis=0) == 100).all()


@pytest.fixture(scope="module")
def late(tmp_path_factory):
    """A store of `scored_frame`, of whose labels those from window 4 on are in a file, and a tenth never come."""
    folder, frame = tmp_path_factory.mktemp("late"), scored_frame().rename_axis("key").reset_index()
    frame["label"] = frame.label.where(frame.key % 10 > 0)
    frame[frame.window >= 4][["key", "label"]].dropna().to_csv(folder / "labels.csv", index=False)
    stream = frame.assign(label=frame.label.where(frame.window < 4)).drop(columns="window")
    run(stream, folder / "store", SCORED | {"stages": "performance", "id": "key", "labels": str(folder / "labels.csv")})
    return Store(folder / "store"), frame.dropna()


def model_sample(store, diagnosis, column, value, **details):
    known = {"kind": "model", "value": value, "began": 1500 + 300 * FAILS, "opened": FAILS + 1}
    return sample_of(store, diagnosis, column, **known | details)


def test_a_fallen_metric_is_drawn_inside_and_outside_its_slice(late):
    store, frame = late
    sample = model_sample(store, "performance", "site", "recall", where={"site": FAILING})
    course = courses(sample, None)[0]
    groups = frame[frame.window >= 0].groupby([frame.site != FAILING, "window"])[["label", "guess"]]
    expected = groups.apply(lambda part: recall_score(part.label, part.guess, pos_label=YES)).unstack()
    assert course.subject == "recall" and np.isnan(course.line[:, UNLABELLED]).all()
    np.testing.assert_allclose(course.line[:, :UNLABELLED], expected)

    inside = frame[frame.site == FAILING]
    before, during = inside[inside.window.isin([2, 3])], inside[inside.window.isin([FAILS, FAILS + 1])]
    for found, part in zip(sample.scores.confusions, (before, during), strict=True):
        np.testing.assert_array_equal(found, confusion_matrix(part.label, part.guess))
    assert (
        touched_rows(store, sample.extent, FAILS, 1000)[0].tolist() == during.key[during.label != during.guess].tolist()
    )
    wrong = during[(during.window == FAILS) & (during.label != during.guess)]
    sureness = (wrong.chance - 0.5).abs()
    np.testing.assert_allclose(sureness[sample.examples], sureness.nlargest(5))


def test_the_labels_share_counts_late_labels_and_no_row_without_one(late):
    store, frame = late
    course = courses(model_sample(store, "labels", "label", YES), "label")[0]
    assert (course.measure, course.subject) == ("share", YES)
    np.testing.assert_allclose(course.line[0, :UNLABELLED], (frame.label == YES).groupby(frame.window).mean()[1:])
