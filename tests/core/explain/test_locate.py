"""Changes that were planted are found where they are, and unchanged streams yield none."""

import json
from datetime import timedelta

import numpy as np
import pyarrow as pa
import pytest
from driftscope.core.errors import SettingsError
from driftscope.core.explain import stream
from driftscope.core.explain.changes.source import locate_in_source
from driftscope.core.numerics.change_points import Transition, fit_transition
from driftscope.core.settings import Settings
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter
from swapping import swapping_table

ROWS = 3000
ROW = np.arange(ROWS)
LATER = ROW >= 1700
MANY = [130, 310, 420, 700, 810, 1000, 1350, 1500, 1620, 1900, 2250, 2400, 2520, 2800]


def locate(columns, between=None, only=(), **options):
    return locate_in_source(pa.table(columns), Settings.parse(options), between=between, columns=only)


def noise(seed, memory=0.0):
    shocks = np.random.default_rng(seed).normal(size=ROWS + 500) * np.sqrt(1 - memory**2)
    return lfilter([1], [1, -memory], shocks)[500:]


def season(period):
    return 2 * np.sin(2 * np.pi * ROW / period)


def test_classes_that_swap_are_found_only_with_the_label():
    table = swapping_table(rows=10_000, every=2_000)
    findings = locate(table, label="class")
    assert findings.verdict == "abrupt"
    np.testing.assert_allclose([change.at.row for change in findings.changes], [2000, 4000, 6000, 8000], atol=25)
    assert {(effect.column, effect.within) for effect in findings.changes[0].effects[:2]} == {("y", "p"), ("y", "n")}
    assert locate(table).verdict == "none"


@pytest.mark.parametrize(
    "make",
    [
        noise,
        lambda seed: noise(seed, 0.9),
        lambda seed: noise(seed, 0.98),
        lambda seed: season(365.25) + noise(seed, 0.6),
        lambda seed: season(24) + noise(seed),
        lambda seed: np.random.default_rng(seed).standard_cauchy(ROWS),
        lambda seed: (noise(seed) > 2).astype(float),
    ],
    ids=["independent", "autocorrelated", "long memory", "yearly", "daily", "heavy tails", "rare events"],
)
def test_unchanged_streams_yield_nothing(make):
    verdicts = [locate({"a": make(seed), "b": make(seed + 100)}).verdict for seed in range(5)]
    assert verdicts == ["none"] * 5


@pytest.mark.parametrize(
    ("values", "aspect"),
    [
        (noise(0) + LATER, "level"),
        (noise(0) * (1 + LATER), "spread"),
        (np.where(LATER & (noise(1) > 0), np.nan, noise(0)), "missing"),
        (np.where(LATER & (noise(1) > 0), "new", np.where(noise(0) > 0, "a", "b")), "share"),
        (np.where(LATER, noise(0), noise(9) + 0.2 * noise(0)), "relation"),
        (np.where(LATER, noise(0, 0.9), noise(0)), "jitter"),
        (np.where(LATER, 0.0, noise(0, 0.9)), "spread"),
        (season(200) + noise(0, 0.5) + 1.5 * LATER, "level"),
    ],
    ids=["mean", "variance", "missing", "category", "correlation", "memory", "stuck", "beside a season"],
)
def test_each_kind_of_change_is_placed_and_named(values, aspect):
    (change,) = locate({"faulty": values, "sound": noise(9), "flat": np.ones(ROWS)}).changes
    assert change.kind == "abrupt"
    assert abs(change.at.row - 1700) <= 40
    assert [(effect.column, effect.aspect) for effect in change.effects] == [("faulty", aspect)]


def test_effects_are_in_the_columns_units_whatever_one_wild_value_says():
    values = 1000 + 10 * noise(0) + 30 * LATER
    values[1650] = 1e9
    findings = locate({"pressure": values, "flat": np.ones(ROWS)})
    ((effect,),) = [change.effects for change in findings.changes]
    assert (effect.before, effect.after) == pytest.approx((1000, 1030), abs=2)
    assert str(effect).startswith("pressure: the mean rose from 1,00")
    assert (findings.flat, findings.columns) == (("flat",), ("pressure",))


def test_a_model_that_gets_worse():
    label = np.where(noise(0) > 0, "yes", "no")
    wrong = noise(1) > np.where(LATER, 0.3, 2)
    guess = np.where((label == "yes") ^ wrong, "yes", "no")
    (change,) = locate({"x": noise(2), "label": label, "guess": guess}, label="label", prediction="guess").changes
    assert abs(change.at.row - 1700) <= 30
    assert (change.effects[0].aspect, change.effects[0].after) == ("errors", pytest.approx(0.38, abs=0.06))


def test_a_short_fault_has_two_edges_and_a_late_change_is_seen():
    findings = locate({"x": noise(0) + 4 * ((ROW >= 1000) & (ROW < 1060)), "y": noise(1) + 4 * (ROW >= ROWS - 50)})
    np.testing.assert_allclose([change.at.row for change in findings.changes], [1000, 1060, ROWS - 50], atol=3)
    assert [change.columns for change in findings.changes] == [("x",), ("x",), ("y",)]


def test_a_sensor_that_comes_alive_changes_once():
    findings = locate({"x": np.where(LATER, noise(3, 0.9), 0)})
    assert [change.at.row for change in findings.changes] == [1700]


def test_many_changes_do_not_hide_each_other():
    findings = locate({"x": noise(0) + 3 * np.cumsum(np.isin(ROW, MANY)) % 9})
    np.testing.assert_allclose([change.at.row for change in findings.changes], MANY, atol=3)


def test_a_ramp_is_gradual():
    findings = locate({"x": noise(0) + 2 * np.clip((ROW - 1000) / 800, 0, 1)})
    (change,) = findings.changes
    assert (findings.verdict, change.kind) == ("gradual", "gradual")
    np.testing.assert_allclose([change.first.row, change.last.row], [1000, 1800], atol=150)


@pytest.mark.parametrize("values", [noise(0) + 2 * ROW / ROWS, noise(1).cumsum()], ids=["trend", "random walk"])
def test_drift_without_an_edge_is_continuing(values):
    findings = locate({"x": values, "still": noise(5)})
    assert (findings.verdict, findings.drifting, findings.changes) == ("continuing", ("x",), ())
    assert findings.headline == "The drift is continuing, in x."


def test_cycles_and_calendar_columns_are_set_aside():
    times = np.datetime64("2020-01-01T00", "us") + ROW * np.timedelta64(1, "h")
    kept = np.random.default_rng(0).random(ROWS) < 0.9
    columns = {"at": times, "load": season(24) + noise(0), "weekday": ROW // 24 % 7, "switch": LATER}
    findings = locate({name: values[kept] for name, values in columns.items()}, time="at")
    assert findings.calendar == ("weekday",)
    assert [cycle.duration / timedelta(hours=1) for cycle in findings.cycles] == [pytest.approx(24, rel=0.01)]
    (change,) = findings.changes
    assert (change.columns, change.at.time) == (("switch",), times[kept & LATER][0].item())
    assert json.loads(json.dumps(findings.to_dict(), allow_nan=False))["changes"][0]["time"].startswith("2020-03-11")


def test_a_sampled_stream_still_gives_the_exact_row(monkeypatch):
    monkeypatch.setattr(stream, "ROWS_A_SAMPLE", 1000)
    values = np.random.default_rng(0).normal(size=50_000) + 10 * (np.arange(50_000) >= 31_337)
    findings = locate({"x": values})
    assert (findings.rows, findings.rows_read) == (50_000, 1000)
    assert [(change.kind, change.at.row) for change in findings.changes] == [("abrupt", 31_337)]


def test_a_range_and_columns_narrow_the_search():
    table = {"x": noise(0) + 2 * LATER, "y": noise(1)}
    assert locate(table, "..1600").verdict == locate(table, only=["y"]).verdict == "none"
    assert locate(table, "1,000..2499").rows == 1500
    with pytest.raises(SettingsError, match="It takes 12 rows"):
        locate(table, "10..20")
    with pytest.raises(SettingsError, match="Did you mean 'x'"):
        locate(table, only=["X"])


@given(st.lists(st.floats(-1, 1), min_size=4, max_size=40), st.floats(0, 1))
def test_the_step_is_the_least_squares_one(wobble, place):
    values = np.array(wobble) + 100 * (np.arange(len(wobble)) > place * (len(wobble) - 2))
    errors = [values[:cut].var() * cut + values[cut:].var() * (len(values) - cut) for cut in range(1, len(values))]
    found = fit_transition(values)
    assert found.start == found.end == 1 + np.argmin(errors)


def test_a_clean_ramp_is_fitted_exactly():
    ramp = Transition(40, 45, 42, 42)
    assert fit_transition(ramp.shape(np.arange(100.0))) == ramp


@settings(max_examples=15)
@given(
    st.lists(st.tuples(st.sampled_from([None, 0.0, 1.0, -1e100, 3e-300]), st.integers(1, 60)), min_size=1),
    st.integers(0, 9),
)
def test_any_runs_of_values_give_orderly_findings(runs, seed):
    values = [*(value for value, length in runs for _ in range(length)), *[2.0] * 40]
    label = np.random.default_rng(seed).choice(["a", "b"], len(values))
    findings = locate({"x": values, "label": label}, label="label", numeric="x")
    rows = [change.at.row for change in findings.changes]
    assert rows == sorted(rows)
    assert all(0 <= one.first.row <= one.at.row <= one.last.row < len(values) for one in findings.changes)
    json.dumps(findings.to_dict(), allow_nan=False)
