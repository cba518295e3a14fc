import json
from dataclasses import replace

import numpy as np
import pytest
from driftscope.core.contract.features import Features, Variable
from driftscope.core.performance.attribution import why_it_fell
from driftscope.core.performance.scored import Scored, Task
from driftscope.core.performance.weak_slices import weak_slices
from hypothesis import given, settings
from hypothesis import strategies as st

SITES = ("north", "south", "east", "west")
TWO = Task(classes=("0", "1"), positive=1)


def features_of(x, site):
    variables = (*(Variable(f"x{i}", f"x{i}") for i in range(x.shape[1])), Variable("site", "site", SITES))
    matrix = np.column_stack([np.nan_to_num(x), site[:, None] == np.arange(4)]).astype(np.float32)
    origins = np.minimum(np.arange(matrix.shape[1]), x.shape[1])
    return Features(variables, np.column_stack([x, site]), matrix, origins)


def side(seed, errors, count=1500, west=0.25, width=3, shift=0.0, numeric=False):
    """`errors` gives each row's chance of an error, or its size, from x and the site."""
    rng = np.random.default_rng(seed)
    x, site = rng.normal(size=(count, width)), rng.choice(4, count, p=[(1 - west) / 3] * 3 + [west])
    x[:, 1] += shift
    if numeric:
        rows = Scored.of(Task(numeric=True), x[:, 0] + errors(x, site) * rng.normal(size=count), x[:, 0].copy())
    else:
        rows = Scored.of(TWO, 1.0 * ((x[:, 0] > 0) ^ (rng.random(count) < errors(x, site))), 1.0 * (x[:, 0] > 0))
    return rows, features_of(x, site)


def why(metric, usual, now, **options):
    return why_it_fell(metric, *usual, *now, np.random.default_rng(0), **options)


def weak_west(x, site):
    return np.where(site == 3, 0.4, 0.05)


def even(x, site):
    return 0.1


@pytest.mark.parametrize("metric", ["accuracy", "f1", "mae"])
def test_more_rows_of_a_weak_site_are_other_inputs(metric):
    numeric = metric == "mae"
    found = why(metric, side(1, weak_west, numeric=numeric), side(2, weak_west, west=0.75, numeric=numeric))
    assert found["inputs"] >= 0.8
    assert "other inputs" in found["sentences"][0] and "(site moved most)" in found["sentences"][0]


def test_a_changed_rule_is_not_put_down_to_inputs_that_moved_harmlessly():
    found = why("accuracy", side(1, even), side(2, lambda x, site: 0.25, west=0.6, shift=1))
    assert found["rule"] >= 0.8 and found["slices"] == []


def test_both_causes_get_their_parts():
    """Half of the rows move to a site with 35 points more errors, and all rows get 17.5 more: two equal parts."""
    now = side(2, lambda x, site: weak_west(x, site) + 0.175, 3000, west=0.75)
    found = why("accuracy", side(1, weak_west, 3000), now)
    assert found["rule"] == pytest.approx(0.5, abs=0.1)
    assert found["sentences"][1].startswith("The rest comes from")


def test_a_sample_of_a_large_window_keeps_its_few_errors():
    def errors(x, site):
        return np.where(site == 3, 0.02, 0.002)

    assert why("accuracy", side(1, errors, 60_000), side(2, errors, 60_000, west=0.75))["inputs"] >= 0.8


def test_a_category_and_a_range_are_found_among_many_columns():
    now = side(2, lambda x, site: np.where((site == 1) | (x[:, 70] > 1), 0.8, 0.1), width=150)
    slices = {one["column"]: one for one in why("accuracy", side(1, even, width=150), now)["slices"]}
    assert set(slices) == {"site", "x70"}
    assert slices["site"]["condition"] == "site = south"
    assert [slices["site"][key] for key in ("share", "usual", "now")] == pytest.approx([0.25, 0.9, 0.2], abs=0.07)
    assert float(slices["x70"]["condition"].removeprefix("x70 > ")) == pytest.approx(1, abs=0.25)


@pytest.mark.parametrize(("column", "value", "text"), [(3, 4, "site has a new value"), (2, np.nan, "x2 is missing")])
def test_rows_of_a_new_kind_are_a_slice(column, value, text):
    rows, features = side(2, lambda x, site: np.where(site == 1, 0.7, 0.1))
    features.values[features.values[:, 3] == 1, column] = value
    features.values[features.values[:, 3] == 1, 3] = 0
    found = why("accuracy", side(1, even), (rows, features))
    assert found["slices"][0]["condition"] == text and "used to be rare or absent" in found["sentences"][-1]


def test_a_loss_that_is_alike_everywhere_hardly_ever_gives_a_slice():
    named = 0
    for seed in range(100):
        (usual, first), (now, second) = side(seed, even, 300, width=8), side(seed + 100, lambda *_: 0.3, 300, width=8)
        rows, features, rng = Scored.join([usual, now]), Features.join([first, second]), np.random.default_rng(seed)
        named += bool(weak_slices("accuracy", rows, features, np.arange(9), np.arange(600) >= 300, rng))
    assert named <= 4


def test_a_counter_does_not_hide_a_changed_rule():
    usual, now = side(1, even), side(2, lambda x, site: 0.3)
    usual[1].values[:, 2], now[1].values[:, 2] = np.arange(1500), np.arange(1500, 3000)
    assert why("accuracy", usual, now)["rule"] >= 0.8


def test_a_counter_that_goes_with_the_errors_is_named_as_a_clock():
    (rows, features), now = side(1, even), side(2, lambda x, site: 0.3)
    order = np.argsort(rows.labels != rows.predictions, kind="stable")
    usual = rows.take(order), features.take(order)
    usual[1].values[:, 2], now[1].values[:, 2] = np.arange(1500), np.arange(1500, 3000)
    assert why("accuracy", usual, now)["sentences"][2].startswith("x2 only counts up")


def test_an_important_input_that_left_its_range_is_named_as_such():
    usual, now = side(1, even), side(2, lambda x, site: 0.3)
    now[1].values[:, 0] += 100
    found = why("accuracy", usual, now)
    assert found["inputs"] == 1 and "unlike nearly all usual ones (x0 moved most)" in found["sentences"][0]
    assert "clock" not in " ".join(found["sentences"])


def test_the_models_outputs_are_no_inputs():
    usual, now = side(1, weak_west), side(2, weak_west, west=0.75)
    found = why("accuracy", usual, now, outputs=["site"])
    assert found["rule"] >= 0.8 and found["slices"] == []


def test_there_is_no_answer_without_a_fall_or_with_few_labels():
    good, (bad, features) = side(1, even), side(2, lambda x, site: 0.5)
    assert why("accuracy", (bad, features), good) is None
    few = replace(bad, labels=np.where(np.arange(1500) < 20, bad.labels, np.nan))
    assert why("accuracy", good, (few, features)) is None


@settings(max_examples=10, derandomize=True, deadline=None)
@given(
    seed=st.integers(0, 1000),
    count=st.integers(45, 200),
    metric=st.sampled_from(["accuracy", "f1", "recall", "roc_auc", "log_loss", "mae", "rmse"]),
    gaps=st.sampled_from([0, 0.3, 1]),
    outputs=st.sampled_from([(), ("x0", "x1", "x2", "site")]),
)
def test_any_answer_is_whole_and_repeatable(seed, count, metric, gaps, outputs):
    rng, sides = np.random.default_rng(seed), []
    for level in (0.02, 0.8):
        rows, features = side(rng, lambda *_, level=level: level, count, numeric=metric in ("mae", "rmse"))
        features.values[rng.random(features.values.shape) < gaps] = np.nan
        features.values[:, 1] = 7
        rows.labels[:5] = np.nan
        if not rows.task.numeric:
            chances = 0.1 + 0.8 * rows.predictions
            rows = replace(rows, scores=np.column_stack([1 - chances, chances]))
        sides.append((rows.reweighted(rng.lognormal(0, 0.5, count)), features))
    found = why(metric, *sides, outputs=outputs)
    assert 0 <= found["rule"] <= 1 and found["rule"] + found["inputs"] == pytest.approx(1)
    assert json.loads(json.dumps(found, allow_nan=False)) == why(metric, *sides, outputs=outputs)
