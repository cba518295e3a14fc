from dataclasses import replace

import numpy as np
import pytest
from driftscope.core.performance.few_labels import Guesses, LabelledDraw, draw, draw_chances, figures_from
from driftscope.core.performance.outcomes import Outcomes
from driftscope.core.performance.scored import Scored, Task
from driftscope.core.performance.unequal_draws import inclusion_chances, systematic_draw
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn import metrics


@settings(max_examples=30, derandomize=True, deadline=None)
@given(sizes=st.lists(st.floats(1e-3, 1e3), min_size=1, max_size=12), count=st.integers(1, 14))
def test_rows_are_drawn_as_often_as_their_chances_say(sizes, count):
    chances, rng = inclusion_chances(np.array(sizes), count), np.random.default_rng(0)
    draws = np.array([systematic_draw(chances, np.arange(len(sizes)), rng) for _ in range(400)])
    assert draws.shape[1] == min(count, len(sizes))
    assert np.bincount(draws.ravel(), minlength=len(sizes)) / 400 == pytest.approx(chances, abs=0.1)
    ratios = (chances / sizes)[chances < 1]
    assert ratios == pytest.approx(ratios[:1].repeat(len(ratios)))


def classified(count=600, flips=0.0, classes=2):
    """Unlabelled rows, and their labels."""
    rng = np.random.default_rng(1)
    scores = rng.dirichlet(np.full(classes, 0.6 / classes), count)
    labels = (scores.cumsum(axis=1) < rng.random((count, 1))).sum(axis=1)
    labels = 1.0 * ((labels + (rng.random(count) < flips)) % classes)
    task = Task(classes=tuple("abcdefg"[:classes]), positive=1 if classes == 2 else None)
    return Scored.of(task, np.full(count, np.nan), 1.0 * scores.argmax(axis=1), scores), labels


def repeated(metric, rows, labels, guesses, answered=1.0, times=150):
    """(times, 3): the value and the interval."""
    rng, chances, found = np.random.default_rng(2), draw_chances(metric, rows, guesses, 80), []
    for _ in range(times):
        at = draw(rows, guesses, chances, rng)[: round(80 * answered)]
        found.append(figures_from(rows, guesses, LabelledDraw(at, labels[at], chances[at], answered))[metric])
    return np.array(found)


def assert_honest(figures, truth):
    values, lows, highs = figures.T
    assert abs(values.mean() - truth) < 3 * values.std() / len(values) ** 0.5
    assert np.mean((lows <= truth) & (truth <= highs)) >= 0.9
    assert np.mean(highs - lows) < 6.5 * values.std()


def test_chosen_labels_beat_random_ones():
    rows, labels = classified()
    figures, truth = repeated("accuracy", rows, labels, Guesses.of(rows)), np.mean(labels == rows.predictions)
    assert_honest(figures, truth)
    assert figures[:, 0].var() < 0.85 * truth * (1 - truth) * (1 / 80 - 1 / 600)


def test_wrong_guesses_weights_gaps_and_known_labels_bring_no_bias():
    rows, labels = classified(flips=0.25, classes=6)
    known = np.where(labels != rows.predictions, np.arange(600) < 300, False)
    weights = np.random.default_rng(3).lognormal(size=600)
    rows = replace(rows, labels=np.where(known, labels, np.nan), weights=weights)
    truth = metrics.accuracy_score(labels, rows.predictions, sample_weight=weights)
    assert_honest(repeated("accuracy", rows, labels, Guesses.of(rows), answered=0.7), truth)


@pytest.mark.parametrize("is_known", [True, False])
def test_the_error_of_numbers(is_known):
    rng = np.random.default_rng(1)
    predictions, spreads = 1e-3 * rng.normal(size=600), 1e-4 * rng.lognormal(0, 0.7, 600)
    labels = predictions + spreads * rng.normal(size=600)
    rows = Scored.of(Task(numeric=True), np.full(600, np.nan), predictions)
    outcomes = Outcomes(np.ones((600, 1)), (predictions + spreads)[:, None]) if is_known else None
    truth = metrics.mean_absolute_error(labels, predictions)
    assert_honest(repeated("mae", rows, labels, Guesses.of(rows, outcomes)), truth)


def test_a_draw_of_all_rows_is_exact():
    rows, labels = classified(50)
    guesses = Guesses.of(rows)
    figures = figures_from(rows, guesses, LabelledDraw(np.arange(50), labels, draw_chances("f1", rows, guesses, 80)))
    assert figures["f1"] == pytest.approx([metrics.f1_score(labels, rows.predictions)] * 3)
    assert figures["roc_auc"] == pytest.approx([metrics.roc_auc_score(labels, rows.scores[:, 1])] * 3)


def test_the_metric_steers_the_draw():
    rows = classified()[0]
    shares = {
        metric: draw_chances(metric, rows, Guesses.of(rows), 80)[rows.predictions == 1].sum() / 80
        for metric in ("precision", "accuracy", "recall")
    }
    assert shares["precision"] > 0.85 > shares["accuracy"] > shares["recall"]
