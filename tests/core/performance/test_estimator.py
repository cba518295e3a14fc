from dataclasses import replace

import numpy as np
import pytest
from driftscope.core.contract.features import Features, Variable
from driftscope.core.performance.estimator import Estimator
from driftscope.core.performance.metrics import measure, measure_all
from driftscope.core.performance.outcomes import Outcomes, expected
from driftscope.core.performance.scored import Scored, Task
from driftscope.core.performance.trees import Trees
from scipy.special import expit, softmax

VARIABLES = (Variable("x", "x"), Variable("site", "site", ("a", "b")))
BINARY = Task(classes=("0", "1"), positive=1)


def stream(kind, count, rng, spread=1.0, weak=0.2, flipped=False):
    """An overconfident model that is blind to `site`, at whose second value the labels are far noisier."""
    x, site = rng.normal(0, spread, count), 1.0 * (rng.random(count) < weak)
    features = Features(VARIABLES, np.column_stack([x, site]), np.empty((count, 0)), np.empty(0, int))
    if kind == "numbers":
        return Scored.of(Task(numeric=True), x + rng.normal(0, (1 + 2 * site) * (1 + abs(x))), x), features
    slopes = np.linspace(-1, 1, 2 if kind in ("two", "no scores") else int(kind))
    logits, task = len(slopes) * (np.outer(x, slopes) - slopes**2 / 2), BINARY
    if len(slopes) > 2:
        task = Task(classes=tuple(map(str, range(len(slopes)))))
    truth = softmax(logits * (1 - 0.8 * site)[:, None] * (-1 if flipped else 1), axis=1)
    labels, scores = 1.0 * (truth.cumsum(axis=1) < rng.random((count, 1))).sum(axis=1), softmax(2 * logits, axis=1)
    rows = Scored.of(task, labels, 1.0 * scores.argmax(axis=1), None if kind == "no scores" else scores)
    return rows if kind == "no scores" else replace(rows, confidences=scores.max(axis=1)), features


def estimate(estimator, rows, features):
    return estimator.estimate(rows, estimator.outcomes(rows, features), len(rows))


@pytest.mark.parametrize("kind", ["two", "no scores", "3", "9", "numbers"])
def test_it_follows_shifted_inputs_that_the_scores_do_not_show(kind):
    rng, estimator, name = np.random.default_rng(0), Estimator(), "mae" if kind == "numbers" else "accuracy"
    taught = stream(kind, 8000, rng)
    estimator.teach(*taught, name)
    rows, features = stream(kind, 8000, rng, weak=0.8)
    usual, now = measure(name, taught[0]).value, measure(name, rows).value
    assert abs(estimate(estimator, rows, features)[name].value - now) < abs(usual - now) / 3


@pytest.mark.parametrize("kind", ["two", "3", "numbers"])
def test_its_intervals_hold_and_are_not_idle(kind):
    rng, estimator, held = np.random.default_rng(1), Estimator(), []
    estimator.teach(*stream(kind, 5000, rng), "accuracy")
    for _ in range(100):
        rows, features = stream(kind, 300, rng, spread=rng.uniform(0.7, 1.2))
        figures = estimate(estimator, rows, features)
        held += [figures[name].low <= one.value <= figures[name].high for name, one in measure_all(rows).items()]
    assert 0.9 <= np.mean(held) <= 0.995


def test_labels_that_contradict_it_put_it_in_doubt_and_correct_it():
    rng, estimator = np.random.default_rng(2), Estimator()
    estimator.teach(*stream("two", 3000, rng), "accuracy")
    estimator.learn(*(usual := stream("two", 1000, rng)), "accuracy")
    assert estimator.doubt(usual[1]) is None
    estimator.learn(*stream("two", 1000, rng, flipped=True), "accuracy")
    assert "in a new way" in estimator.doubt(usual[1])
    for _ in range(8):
        estimator.learn(*stream("two", 1000, rng, flipped=True), "accuracy")
    rows, features = stream("two", 3000, rng, flipped=True)
    assert estimate(estimator, rows, features)["accuracy"].value == pytest.approx(
        measure("accuracy", rows).value, abs=0.06
    )


def test_it_doubts_itself_without_labels_and_on_unknown_inputs():
    rng, estimator = np.random.default_rng(3), Estimator()
    rows, features = stream("two", 500, rng)
    assert estimate(estimator, rows, features)["accuracy"].value == pytest.approx(rows.confidences.mean())
    assert "no labels yet" in estimator.doubt(features)
    estimator.teach(rows, features, "accuracy")
    assert "x is unlike anything" in estimator.doubt(stream("two", 500, rng, spread=10)[1])


def test_the_expected_value_and_its_luck_are_those_of_drawn_labels():
    rng = np.random.default_rng(4)
    chances = expit(rng.normal(-1, 2, 800))
    scores = np.column_stack([1 - chances, chances])
    rows = Scored.of(BINARY, np.full(800, np.nan), 1.0 * (chances > 0.4), scores).reweighted(rng.uniform(0.5, 2, 800))
    draws = [measure_all(replace(rows, labels=1.0 * (rng.random(800) < chances))) for _ in range(300)]
    for name, one in expected(rows, Outcomes(scores)).items():
        values = [draw[name].value for draw in draws]
        assert (one.value, one.luck**0.5) == (
            pytest.approx(np.mean(values), abs=0.005),
            pytest.approx(np.std(values), rel=0.15),
        )


def test_stored_trees_find_what_is_there_and_nothing_in_noise():
    rng = np.random.default_rng(5)
    values = np.column_stack([rng.normal(size=3000), rng.integers(0, 5, 3000), np.full(3000, np.nan)])
    values[rng.random(3000) < 0.1, 0] = np.nan
    signal = 2 * np.isnan(values[:, 0]) + (values[:, 0] > 0) - 1.0 * np.isin(values[:, 1], (1, 3))
    signal, noise = signal - signal.mean(), rng.normal(size=3000)
    trees, _ = Trees.fit(values, np.array([1]), signal + noise / 5, np.ones(3000))
    assert np.abs(trees.output(values) - signal).mean() < 0.05
    assert np.abs(Trees.fit(values, np.array([1]), noise, np.ones(3000))[1]).mean() < 0.02


@pytest.mark.parametrize("wander", [0, 1])
def test_errors_are_expected_to_grow_only_if_their_bias_wandered(wander):
    rng, estimator = np.random.default_rng(6), Estimator()
    rows, features = stream("numbers", 4000, rng)
    estimator.teach(replace(rows, labels=rows.labels + wander * np.linspace(-2, 2, 4000)), features, "mae")
    first, *_, last = (estimate(estimator, rows.take(slice(1000)), features.take(slice(1000)))["mae"] for _ in range(5))
    assert last.value / first.value > 1.1 if wander else last.value == pytest.approx(first.value, rel=0.02)
