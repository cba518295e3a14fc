import subprocess
import sys
from pathlib import Path

import numpy as np
import pyarrow.csv as csv
import pytest
from driftscope.core.contract.stage import Context
from driftscope.core.performance.past import PastScores
from driftscope.core.performance.stage import PerformanceStage
from driftscope.core.pipeline.run import run
from driftscope.core.settings import Settings
from driftscope.core.store.reader import Store
from labelled import REFERENCE, WINDOW, adapted, labelled_table, line, with_column, without_labels
from sklearn.metrics import accuracy_score, mean_absolute_error
from streams import store_bytes

OWN = {"prediction": "guess", "probabilities": "p"}
SHARED = ("model_accuracy", "model_estimated_accuracy", "model_estimated_accuracy_low", "label_coverage")


@pytest.fixture(scope="module")
def table():
    """The user's model knows the rule, which is reversed from window 2 on."""
    table = labelled_table(5, flipped=(2, 3, 4))
    margin = table["a"].to_numpy() + table["b"].to_numpy()
    table = with_column(table, "guess", np.where(margin > 0, "yes", "no"))
    return with_column(with_column(table, "p", 1 / (1 + np.exp(-4 * margin))), "id", np.arange(len(table)))


def scored(table, path, **settings):
    return adapted(table, path, **{"stages": "performance", "id": "id", **OWN, **settings})


def test_the_users_model_is_scored_without_an_ensemble(tmp_path, table):
    store = scored(table, tmp_path)
    windows = [table.slice(REFERENCE + number * WINDOW, WINDOW).to_pydict() for number in range(5)]
    assert line(store, "model_accuracy") == pytest.approx([accuracy_score(w["label"], w["guess"]) for w in windows])
    assert line(store, "label_alarm") == [False, False, True, False, False]
    assert store.summary(2).label_reason.startswith("Your model's accuracy fell from 9")
    assert store.summary(0).model_estimated_accuracy == pytest.approx(0.95, abs=0.05)
    assert line(store, "accuracy") == line(store, "learners") == [None] * 5
    assert store.results(0).column_names[-2:] == ["label", "model_confidence"]


def test_a_numeric_model_has_a_mean_absolute_error(tmp_path, table):
    guess = 10 * table["a"].to_numpy()
    truth = guess + table["b"].to_numpy() + 5 * (np.arange(len(table)) >= 500)
    store = scored(with_column(with_column(table, "label", truth), "guess", guess), tmp_path, probabilities=None)
    assert store.summary(4).model_mae == pytest.approx(mean_absolute_error(truth[-WINDOW:], guess[-WINDOW:]))
    assert line(store, "label_alarm") == [False, False, False, True, False]


@pytest.mark.parametrize("step", [WINDOW, 50])
def test_adaptation_changes_none_of_its_measures_and_joins_its_alarm(tmp_path, table, step):
    alone = scored(table, tmp_path / "alone", step=step)
    both = scored(table, tmp_path / "both", step=step, stages="adaptation")
    assert [line(alone, name) for name in SHARED] == [line(both, name) for name in SHARED]
    first = line(alone, "label_alarm").index(True)
    assert both.summary(first).label_reason.startswith("The ensemble's accuracy fell")
    assert both.summary(first).label_reason.endswith(f". {alone.summary(first).label_reason}")
    last = ["prediction", "confidence", "label", "baseline_prediction", "learner", "label_priority", "model_confidence"]
    assert both.results(0).column_names[-len(last) :] == last


def test_late_labels_revise_their_windows(tmp_path, table):
    source, labels = without_labels(table, 400), tmp_path / "labels.csv"
    assert line(scored(source[:600], tmp_path / "store"), "model_accuracy")[2:] == [None, None]
    csv.write_csv(table.select(["id", "label"])[400:550], labels)
    store = scored(source, tmp_path / "store", labels=str(labels))
    assert line(store, "label_coverage") == [1, 1, 1, 0.5, 0]
    assert line(store, "label_alarm") == [False, False, True, False, None]
    assert store.summary(2).model_accuracy < 0.2
    assert store.summary(4).late_label_alarm
    assert store.summary(4).label_reason == f"Late labels for window 2: {store.summary(2).label_reason}"


def test_one_run_and_many_give_the_same_bytes(tmp_path, table):
    scored(table, tmp_path / "once", step=50)
    for rows in (300, 450, 700):
        scored(table[:rows], tmp_path / "bit by bit", step=50)
    assert store_bytes(tmp_path / "once") == store_bytes(tmp_path / "bit by bit")


def test_with_no_label_and_no_prediction_it_does_nothing(tmp_path, table):
    plain = {"label": None, "prediction": None, "probabilities": None, "step": 50}
    on, off = (scored(table, tmp_path / name, stages=name, **plain) for name in ("performance", "mixture"))
    assert on.timeline == off.timeline
    assert on.results(1) == off.results(1)


def test_it_imports_no_ensemble(tmp_path, table):
    csv.write_csv(table, tmp_path / "rows.csv")

    def imported(stages):
        settings = {"stages": stages, "label": "label", "reference": REFERENCE, "window": WINDOW, **OWN}
        program = f"import sys, driftscope; driftscope.run('rows.csv', {stages!r}, **{settings}); print(*sys.modules)"
        return set(subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path, text=True).split())

    modules = imported("drift,performance")
    assert not [name for name in modules if name.startswith("driftscope.core.adaptation")]
    assert "driftscope.core.performance.stage" in modules


def test_adaptation_brings_it_along_and_naming_both_changes_no_setting(tmp_path, table):
    assert Settings().stages == Settings(stages="all").stages == ("drift", "projection", "ood", "adaptation")
    assert Settings(stages="adaptation").running_stages[-3:] == ("performance", "adaptation", "degree")
    assert "performance" not in Settings(stages="drift").running_stages
    scored(table[:400], tmp_path, stages="adaptation")
    assert run(table[:500], tmp_path, {"stages": "performance,adaptation"}).windows == range(2, 3)


def test_it_takes_up_the_state_that_the_first_release_kept_with_adaptation():
    store = Store(Path(__file__).parents[2] / "stores" / "format-1" / "store")
    stage, old = PerformanceStage(Context(store.settings, store.schema)), store.state(1, "adaptation")
    stage.resume(store, 1)
    assert not store.state(1, "performance")
    assert stage.save()["errors"].meta["model_"].items() >= old["errors"].meta["model_"].items()
    assert stage.save()["conventions"].meta["classes"] == ["no", "yes"]


def test_without_labels_the_first_predictions_choose_the_metric_for_good(tmp_path, table):
    rare_later = np.where(np.arange(len(table)) % np.where(np.arange(len(table)) < 400, 2, 20), "no", "yes")
    store = scored(
        with_column(table, "guess", rare_later).drop_columns(["label", "p"]), tmp_path, label=None, probabilities=None
    )
    assert line(store, "model_metric") == ["accuracy"] * 5


def test_it_can_run_ahead_of_the_history_and_leaves_earlier_findings_alone(tmp_path, table, monkeypatch):
    waited, handed, step = set(), [], PerformanceStage.step

    def state(findings):
        return findings.estimator.save()["estimator"].digest, findings.past.model.to_json(), repr(findings.falls)

    def watched(stage, work):
        work.await_history = lambda: waited.add(work.window.number)
        if (findings := (output := step(stage, work)).product.findings) is not None:
            handed.append((findings, state(findings)))
        work.await_history = None
        return output

    monkeypatch.setattr(PerformanceStage, "step", watched)
    store = scored(table, tmp_path)
    assert 0 in waited and len(store) - 1 not in waited
    assert all(state(findings) == then for findings, then in handed)


def test_past_scores_read_a_window_once_and_give_the_features_of_a_fresh_read(tmp_path, table, monkeypatch):
    store = scored(table, tmp_path)
    past, some = PastScores(store), np.array([4, 10, 30])
    fresh = PastScores(store).features(1, some)
    past.features(1, np.arange(0, 50, 2))
    labels = past.scored(1).labels
    monkeypatch.setattr(store, "rows", None)
    assert np.array_equal(past.features(1, some).values, fresh.values)
    assert len(past.features(1, some + 1)) == 3 and np.array_equal(past.scored(1).labels, labels)
