"""The Model tab's guards and empty states, without a browser."""

import shutil

import pyarrow as pa
import pytest
from driftscope.core.decisions import Decision
from driftscope.core.pipeline.deciding import decide
from driftscope.core.pipeline.run import run
from driftscope.core.store.decision_log import read_decisions
from driftscope.core.store.files import locked
from driftscope.core.store.reader import Store
from driftscope.viewer.state import TOPICS, ViewerState
from driftscope.viewer.views.prediction.view import PredictionView
from streams import drifting_table, store_bytes

SETTINGS = {"label": "label", "reference": 100, "window": 40, "ignore": "day", "stages": "adaptation"}


def open_tab(path, **options):
    state = ViewerState(Store(path), **options)
    view = PredictionView(state)
    view.update(TOPICS)
    state.subscribe(view.update)
    return view


def text(view, name):
    return view.layout.select_one({"name": name}).text


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    return run(drifting_table(220), tmp_path_factory.mktemp("guards") / "store", SETTINGS).store


@pytest.fixture
def path(shared, tmp_path):
    return shutil.copytree(shared, tmp_path / "store")


@pytest.mark.parametrize(
    ("rows", "settings", "said"),
    [
        (220, {"label": None}, "no ensemble without labels"),
        (220, {"stages": ""}, "adaptation stage is off"),
        (110, {}, "No window is complete yet"),
    ],
)
def test_a_store_without_a_model_says_why(tmp_path, rows, settings, said):
    view = open_tab(run(drifting_table(rows), tmp_path / "store", SETTINGS | settings).store)
    assert said in text(view, "learners")
    assert said in text(view, "performance-key")
    assert view.layout.select_one({"name": "repair-build"}).disabled


def test_read_only_refuses_keeping_and_undoing(path):
    decide(path, Decision(window=1, action="build-learner"))
    view, untouched = open_tab(path), store_bytes(path)
    view.bench.attempt("build-learner")
    view.state.read_only = True
    for step in (view.bench.keep, view.bench.undo):
        view.state.notice = None
        step()
        assert "read-only" in view.state.notice.text
    assert store_bytes(path) == untouched


def test_a_busy_store_leaves_the_trial_to_be_kept_later(path):
    view = open_tab(path)
    view.bench.attempt("build-learner")
    with locked(path):
        view.bench.keep()
    assert view.state.notice.tone == "alarm"
    view.bench.keep()
    assert len(read_decisions(view.state.store.decisions_path)) == 1


def test_another_pages_decision_ends_a_trial_and_is_not_undone_unseen(path):
    first, second, third = open_tab(path), open_tab(path), open_tab(path)
    for view in (first, second):
        view.bench.attempt("build-learner")
    first.bench.keep()
    second.state.refresh()
    assert second.bench.trial is None
    third.bench.undo()
    assert len(read_decisions(first.state.store.decisions_path)) == 1


def test_a_learner_that_is_not_listed_is_ignored(shared):
    view = open_tab(shared)
    for tags in (["drop", "no such"], ["pin", "77"], ["other", "0"], []):
        view.layout.select_one({"name": "learners"}).tags = tags
    assert view.bench.trial is None
    assert not len(view.state.selected)


def test_many_classes_are_shown_page_by_page(tmp_path):
    table = pa.table(
        {"a": [row % 10 + row / 1000 for row in range(140)], "label": [f"kind {row % 10}" for row in range(140)]}
    )
    view = open_tab(run(table, tmp_path / "store", SETTINGS | {"ignore": None}).store)
    bars, page = (view.layout.select_one({"name": name}) for name in ("squares-bars", "performance-classes"))
    first = set(bars.data["name"])
    page.value = "1"
    assert len(first) == 8
    assert first | set(bars.data["name"]) == set(table["label"].to_pylist())
