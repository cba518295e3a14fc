"""The metrics against scikit-learn, their influences against finite differences, and their intervals' coverage."""

from dataclasses import replace

import numpy as np
import pytest
from driftscope.core.errors import SettingsError
from driftscope.core.performance.choice import check_choices, chosen_metric
from driftscope.core.performance.metrics import measure, measure_all
from driftscope.core.performance.scored import Scored, Task
from driftscope.core.performance.tables import calibration, confusion, measured
from driftscope.core.settings import Settings
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import softmax
from sklearn import metrics
from sklearn.calibration import calibration_curve

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
COSTS = {"false_negative": 7.0, "c0:c1": 0.5, "over": 3.0}


def draw(rng, count, size, positive=None, weighted=False, tied=False, labelled=1.0, bias=0.0):
    """With no classes, numbers. `bias` makes the last class rare."""
    weights = rng.choice([0, 0.2, 1, 5], count) if weighted else np.ones(count)
    if not size:
        predictions = rng.normal(size=count).round(1 if tied else 9)
        labels, scores = (predictions + rng.normal(size=count)).round(1 if tied else 9), None
    else:
        scores = softmax(np.round(1.5 * rng.normal(size=(count, size)), 0 if tied else 9) - bias * np.eye(size)[-1], 1)
        labels = (rng.random((count, 1)) > scores.cumsum(axis=1)[:, :-1]).sum(axis=1).astype(float)
        predictions = scores.argmax(axis=1).astype(float)
    task = Task(not size, tuple(f"c{code}" for code in range(size)), positive, costs=COSTS)
    rows = Scored.of(task, np.where(rng.random(count) < labelled, labels, np.nan), predictions, scores)
    return replace(rows, weights=weights, confidences=scores.max(axis=1) if size else rows.confidences)


@st.composite
def samples(draw_from, sizes=(0, 2, 3, 5), weighted=(False, True)):
    size, one_of = draw_from(st.sampled_from(sizes)), lambda *values: draw_from(st.sampled_from(values))
    positive = one_of(0, 1) if size == 2 else one_of(None, size - 1) if size else None
    rng, count = np.random.default_rng(draw_from(st.integers(0, 10**6))), one_of(60, 200, 12, 3)
    return draw(rng, count, size, positive, one_of(*weighted), one_of(False, True), one_of(1, 0.4), one_of(0, 3, 30))


def by_scikit_learn(rows):
    """What is not defined is left out. A mean over classes takes those that occur."""
    rows, task = rows.take(~np.isnan(rows.labels) & (rows.weights > 0)), rows.task
    y, predicted, weights = rows.labels, rows.predictions, {"sample_weight": rows.weights}
    if not len(rows):
        return {}
    if task.numeric:
        return {
            "mae": metrics.mean_absolute_error(y, predicted, **weights),
            "rmse": metrics.root_mean_squared_error(y, predicted, **weights),
            "cost": 4 * metrics.mean_pinball_loss(y, predicted, alpha=0.25, **weights),
        }
    every = list(range(len(task.classes)))
    costs = [0.5 if pair == (0, 1) else 7 if pair[0] == task.positive else 1 for pair in zip(y, predicted, strict=True)]
    found = {
        "accuracy": metrics.accuracy_score(y, predicted, **weights),
        "log_loss": metrics.log_loss(y, rows.scores, labels=every, **weights),
        "brier": metrics.brier_score_loss(y, rows.scores, labels=every, **weights),
        "cost": np.average(np.where(y == predicted, 0, costs), weights=rows.weights),
    }
    chosen = {"zero_division": 0} if task.positive is None else {"labels": [task.positive], "zero_division": np.nan}
    shares = metrics.precision_recall_fscore_support(y, predicted, average="macro", **chosen, **weights)
    found |= dict(zip(("precision", "recall", "f1"), shares, strict=False))
    ranked = [code for code in (every if task.positive is None else [task.positive]) if 0 < np.mean(y == code) < 1]
    for name, score in (("roc_auc", metrics.roc_auc_score), ("average_precision", metrics.average_precision_score)):
        if ranked:
            found[name] = np.mean([score(y == code, rows.scores[:, code], **weights) for code in ranked])
    return {name: value for name, value in found.items() if not np.isnan(value)}


@settings(max_examples=120)
@given(samples())
def test_every_metric_is_scikit_learns_and_lies_in_its_interval(rows):
    found = measure_all(rows)
    assert {name: one.value for name, one in found.items()} == pytest.approx(by_scikit_learn(rows), abs=1e-9)
    assert all(
        low <= value + 1e-12 and value <= high + 1e-12 for value, low, high in (m.figure for m in found.values())
    )


@given(samples(sizes=(2, 3, 5)))
def test_the_confusion_matrix_is_scikit_learns(rows):
    known, every = rows.take(rows.is_judged), range(len(rows.task.classes))
    if not len(known):
        assert measured(rows).model_confusion is None
        return
    expected = metrics.confusion_matrix(known.labels, known.predictions, labels=every, sample_weight=known.weights)
    np.testing.assert_allclose(confusion(rows), expected)
    np.testing.assert_allclose(measured(rows).model_confusion, expected)


@given(samples(sizes=(2, 3, 5)))
def test_the_calibration_is_scikit_learns_with_a_weight_as_so_many_rows(rows):
    copies = rows.take(np.repeat(np.arange(len(rows)), np.round(5 * rows.weights * rows.is_judged).astype(int)))
    if not len(copies):
        assert not len(calibration(rows))
        return
    if (positive := rows.task.positive) is None:
        events, chances = copies.labels == copies.predictions, copies.confidences
    else:
        events, chances = copies.labels == positive, copies.scores[:, positive]
    came_true, foretold = calibration_curve(events, chances, n_bins=10, pos_label=True)
    np.testing.assert_allclose(calibration(rows)[:, :2], np.column_stack([foretold, came_true]), atol=1e-12)
    assert calibration(rows)[:, 2].sum() == pytest.approx(1)


@given(samples())
def test_an_influence_is_the_change_that_a_little_more_weight_makes(rows):
    direction, step = np.random.default_rng(0).normal(size=len(rows)), 1e-6
    more, less = (measure_all(rows.reweighted(1 + sign * step * direction)) for sign in (1, -1))
    found = measure_all(rows)
    slopes = {name: (more[name].value - less[name].value) / (2 * step) for name in found}
    assert {name: one.influence @ direction for name, one in found.items()} == pytest.approx(slopes, abs=1e-6)
    assert all(abs(one.influence.sum()) < 1e-9 for one in found.values())


@pytest.mark.parametrize(
    "kind",
    [
        {"size": 0, "weighted": True},
        {"size": 2, "positive": 1},
        {"size": 2, "positive": 1, "bias": 4},
        {"size": 2, "positive": 1, "weighted": True, "tied": True},
        {"size": 4, "labelled": 0.5},
    ],
)
def test_the_intervals_hold_in_about_95_of_100_samples(kind):
    rng = np.random.default_rng(0)
    truth = {name: one.value for name, one in measure_all(draw(rng, 200_000, **kind)).items()}
    figures = [{name: one.figure for name, one in measure_all(draw(rng, 400, **kind)).items()} for _ in range(300)]
    held = {name: np.mean([one[name][1] <= value <= one[name][2] for one in figures]) for name, value in truth.items()}
    assert held == pytest.approx(dict.fromkeys(truth, 0.95), abs=0.045)


def test_scores_that_are_no_probabilities_only_rank():
    rows = draw(np.random.default_rng(0), 100, 2, 1)
    logits = replace(rows, scores=np.log(rows.scores), task=replace(rows.task, are_probabilities=False))
    assert measure("roc_auc", logits).value == measure("roc_auc", rows).value
    assert not {"log_loss", "brier"} & set(measure_all(logits))


@pytest.mark.parametrize(
    ("kind", "metric"),
    [
        ({"size": 0}, "mae"),
        ({"size": 2, "positive": 1}, "accuracy"),
        ({"size": 2, "positive": 1, "bias": 4}, "f1"),
        ({"size": 3}, "accuracy"),
        ({"size": 3, "bias": 4}, "f1"),
    ],
)
def test_the_default_metric_sees_a_rare_class(kind, metric):
    rows = draw(np.random.default_rng(0), 500, **kind)
    assert chosen_metric(Settings.parse({}), rows) == "cost"
    assert chosen_metric(Settings.parse({}), replace(rows, task=replace(rows.task, costs={}))) == metric
    assert chosen_metric(Settings.parse({"metric": "AUC"}), rows) == "roc_auc"


@pytest.mark.parametrize(
    ("size", "options", "costs", "words"),
    [
        (2, {"metric": "mae"}, {}, "--numeric"),
        (0, {"metric": "f1"}, {}, "Choose mae or rmse"),
        (2, {"metric": "cost"}, {}, "needs --costs"),
        (2, {"metric": "brier"}, {}, "--probabilities"),
        (0, {"positive": 1}, {}, "the labels are numbers"),
        (0, {}, {"false_negative": 2}, "over or under"),
        (3, {}, {"c0:c9": 2}, "LABEL:PREDICTED"),
    ],
)
def test_a_choice_that_cannot_apply_is_refused(size, options, costs, words):
    rows = draw(np.random.default_rng(0), 50, size)
    with pytest.raises(SettingsError, match=words):
        check_choices(Settings.parse(options), replace(rows, task=replace(rows.task, costs=costs)))
