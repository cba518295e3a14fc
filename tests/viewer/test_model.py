"""The Model tab, in Chromium."""

import csv
import shutil

import numpy as np
import pyarrow as pa
import pytest
from driftscope.core.adaptation.tables import learner_rows, learners
from driftscope.core.pipeline.run import run
from driftscope.core.store.decision_log import read_decisions
from driftscope.core.store.reader import Store
from streams import store_bytes

MARKUP = "<img src=x onerror=alert(1)>"
SETTINGS = {"label": "label", "reference": 120, "window": 60, "adapt": "off", "stages": "drift,projection,adaptation"}


def stream():
    """From window 1 on, two rows in three lie in a new cluster, where the rule is reversed. Window 4 has no labels."""
    rng, row = np.random.default_rng(0), np.arange(420)
    moved = (row >= 180) & (row % 3 > 0)
    a, b = rng.normal(size=(2, len(row)))
    labels = pa.array(np.where((a > 0) != moved, "yes", MARKUP), mask=row >= 360)
    return pa.table({"a": a, "b": b + 12 * moved, "label": labels})


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "store"
    run(stream(), path, SETTINGS)
    return path


@pytest.fixture
def store(shared, tmp_path):
    return Store(shutil.copytree(shared, tmp_path / "store"))


def lasso_new_cluster(viewer, store):
    """At window 1, in the PCA layout. Gives the cluster's rows."""
    viewer.set("scatter-projection", active=1)
    results = store.results(1).filter(store.rows(1)["b"].to_numpy() > 6)
    x, y = results["pca_x"].to_numpy(), results["pca_y"].to_numpy()
    viewer.lasso("scatter", x.min() - 0.1, y.min() - 0.1, x.max() + 0.1, y.max() + 0.1)
    assert "40 selected rows" in viewer.text("repair-subject")
    return tuple(results["row"].to_pylist())


def effect(viewer, measure, over):
    """A line of the trial's table, as the numbers without and with the decision."""
    line = next(line for line in viewer.text("repair-effects").splitlines() if line.startswith(f"{measure}\t{over}"))
    return [float(cell.rstrip("%")) for cell in line.split("\t")[2:4]]


def learner(viewer, name):
    return viewer.element("learners").get_by_role("row").filter(has_text=name)


def choose(viewer, row, verb):
    row.get_by_role("button", name=verb, exact=True).click()
    viewer.settle()


def notice(viewer):
    return viewer.page.inner_text("#notice")


def test_the_views_show_the_stored_results(open_viewer, shared):
    store, viewer = Store(shared), open_viewer(shared, view="model", window=2)
    assert viewer.data("accuracy-scores")["accuracy"][:4] == pytest.approx(store.timeline["accuracy"].to_pylist()[:4])
    assert viewer.data("accuracy-alarms")["x"][0] == 1
    assert "The ensemble, estimated without labels" in viewer.get("accuracy-legend", "labels")
    assert "120" in learner(viewer, "Learner 0").inner_text()

    learner(viewer, "Learner 0").hover()
    assert viewer.settle().data("scatter-highlight")["row"] == learner_rows(store, 2, 0).tolist()
    viewer.element("repair-subject").hover()
    assert viewer.settle().data("scatter-highlight")["row"] == []
    choose(viewer, learner(viewer, "Learner 0"), "Learner 0")
    assert "120 selected rows" in viewer.text("repair-subject")
    assert set(range(120)) <= set(viewer.data("scatter-points")["row"])

    bars = pa.table(viewer.data("squares-bars"))
    sizes = dict(zip(*bars.group_by("outcome").aggregate([("rows", "sum")]).to_pydict().values(), strict=True))
    right = round(60 * store.summary(2)["accuracy"])
    assert sizes == {"true positive": right, "false positive": 60 - right, "false negative": 60 - right}
    assert MARKUP in bars["name"].to_pylist()
    longest = bars.sort_by("rows").to_pylist()[-1]
    viewer.click("squares", (longest["left"] + longest["right"]) / 2, (longest["bottom"] + longest["top"]) / 2)
    assert f"{longest['rows']} selected rows" in viewer.text("repair-subject")
    viewer.press("Before and after")
    assert len(set(viewer.data("squares-bars")["side"])) == 2
    viewer.set("performance-scope", value="wide")
    assert "180 labelled rows" in viewer.text("performance-key")

    viewer.set("performance-scope", value="window").click("accuracy", 4, 0.6)
    assert "no labels yet" in viewer.text("performance-key")
    viewer.set("labelling-count", value=7)
    with viewer.page.expect_download() as download:
        viewer.press("Download")
    lines = list(csv.DictReader(download.value.path().read_text(encoding="utf-8-sig").splitlines()))
    assert [(line["window"], line["label"]) for line in lines] == [("4", "")] * 7
    assert lines[0]["row"] in viewer.text("labelling")


def test_the_loop_closes_and_the_next_run_reproduces_it(open_viewer, store, tmp_path):
    untouched, viewer = store_bytes(store.path), open_viewer(store.path, view="model", window=1)
    rows = lasso_new_cluster(viewer, store)
    viewer.element("repair-name").locator("input").fill(MARKUP)
    viewer.press("Build learner").press("Mark samples")
    degree, accuracy = effect(viewer, "Drift degree", "this"), effect(viewer, "Ensemble's accuracy", "the next")
    assert degree[1] < degree[0] / 2
    assert accuracy[1] > accuracy[0] + 30
    assert MARKUP in viewer.text("learners")
    assert "Samples 1" in viewer.text("samples")
    assert set(viewer.data("squares-bars")["side"]) == {"Without the decision", "With it"}
    assert store_bytes(store.path) == untouched

    viewer.press("Keep")
    store.refresh()
    built, marked = read_decisions(store.decisions_path)
    assert (built.action, built.rows, built.name, marked.action) == ("build-learner", rows, MARKUP, "mark-samples")
    assert 100 * np.mean(viewer.data("accuracy-scores")["accuracy"][2:4]) == pytest.approx(accuracy[1], abs=0.06)
    assert "2 decisions kept" in viewer.text("repair-log")
    viewer.element("samples").get_by_role("row").last.hover()
    assert tuple(viewer.settle().data("scatter-highlight")["row"]) == rows

    kept = store_bytes(store.path)
    assert run(stream(), store.path).computed == 0
    assert store_bytes(store.path) == kept
    run(stream(), tmp_path / "again", SETTINGS | {"decisions": str(store.decisions_path)})
    again = Store(tmp_path / "again")
    assert again.timeline == store.timeline
    assert again.results(3) == store.results(3)

    viewer.press("Undo the last").press("Undo the last")
    store.refresh()
    assert read_decisions(store.decisions_path) == []
    assert learners(store, 3)["learner"].to_pylist() == [0]
    assert MARKUP not in viewer.text("learners")


def test_every_other_decision_can_be_tried_and_discarded(open_viewer, store):
    untouched, viewer = store_bytes(store.path), open_viewer(store.path, view="model", window=1)
    choose(viewer, learner(viewer, "Learner 0"), "Drop")
    assert "the only one left" in notice(viewer)
    viewer.press("Build learner")
    choose(viewer, learner(viewer, "Learner 0"), "Drop")
    assert "dropped" in learner(viewer, "Learner 0").inner_text()
    choose(viewer, learner(viewer, "Learner 0"), "Include")
    assert effect(viewer, "Voting learners", "this") == [1, 2]
    assert viewer.pick(2).get("repair-build", "disabled")

    viewer.press("Discard").press("Accept as reference")
    assert effect(viewer, "Alarms", "the next") == [2, 0]

    viewer.press("Discard")
    points = viewer.data("scatter-points")
    viewer.lasso(
        "scatter", min(points["x"]) - 0.2, min(points["y"]) - 0.2, max(points["x"]) + 0.2, max(points["y"]) + 0.2
    )
    viewer.element("repair-merge").get_by_role("button").click()
    viewer.page.get_by_text("all components in the selection").click()
    before, after = effect(viewer.settle(), "Components", "this")
    assert after < before
    viewer.press("Discard")
    assert not viewer.get("repair-effects", "visible")
    assert store_bytes(store.path) == untouched


def test_a_read_only_viewer_refuses_on_the_server(open_viewer, store):
    untouched = store_bytes(store.path)
    viewer = open_viewer(store.path, access={"read_only": True}, view="model", window=1)
    assert viewer.get("repair-build", "disabled")
    viewer.js("view('repair-build').click()")
    assert "read-only" in notice(viewer.settle())
    assert not viewer.get("repair-effects", "visible")
    assert store_bytes(store.path) == untouched


def test_a_numeric_target_shows_errors_and_residuals(open_viewer, tmp_path):
    table = stream().drop_columns("label")
    run(table, tmp_path / "store", SETTINGS | {"label": "b", "stages": "adaptation"})
    store, viewer = Store(tmp_path / "store"), open_viewer(tmp_path / "store", view="model", window=2)
    assert viewer.data("accuracy-scores")["mae"] == pytest.approx(store.timeline["mae"].to_pylist())
    assert viewer.data("residual-points")["residual"] == pytest.approx(store.results(2)["residual"].to_pylist())
    assert sum(viewer.data("residual-bins")["share"]) == pytest.approx(1)
    assert "MAE" in viewer.text("learners")
