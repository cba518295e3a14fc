"""`locate` in short streams, among many changes, on slopes, and for faults that end again."""

import json

import driftscope
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter


def noise(seed, rows, memory=0.0):
    shocks = np.random.default_rng(seed).normal(size=rows + 500) * np.sqrt(1 - memory**2)
    return lfilter([1], [1, -memory], shocks)[500:]


def rows_of(findings):
    return [change.at.row for change in findings.changes]


def test_a_step_of_four_deviations_in_fifty_rows_is_found_nine_times_in_ten():
    found = [driftscope.locate({"x": noise(seed, 50) + 4 * (np.arange(50) >= 15 + seed)}) for seed in range(20)]
    assert sum(any(abs(row - 15 - seed) <= 1 for row in rows_of(one)) for seed, one in enumerate(found)) >= 18


@pytest.mark.parametrize("rows", [50, 200])
def test_short_streams_with_a_long_memory_seldom_yield_anything(rows):
    assert sum(driftscope.locate({"x": noise(seed, rows, 0.95)}).verdict != "none" for seed in range(15)) <= 1


@settings(max_examples=10)
@given(st.integers(0, 999), st.integers(8, 52), st.sampled_from([1e-9, 1, -1e12]), st.sampled_from([0, 1e3]))
def test_a_huge_step_is_placed_and_measured_in_any_unit(seed, row, unit, offset):
    findings = driftscope.locate({"x": unit * (offset + noise(seed, 60) + 100 * (np.arange(60) >= row))})
    (effect,) = next(change for change in findings.changes if change.at.row == row).effects
    assert (effect.aspect, (effect.after - effect.before) / unit) == ("level", pytest.approx(100, abs=3))


def test_values_without_noise():
    assert rows_of(driftscope.locate({"x": np.repeat([1.0, 4.0, 2.0], 15)}, numeric="x")) == [15, 30]


def test_a_slope_that_begins_is_a_turn_and_goes_on_drifting():
    findings = driftscope.locate({"x": noise(0, 200) + 0.2 * np.maximum(np.arange(200) - 120, 0)})
    (change,) = findings.changes
    (effect,) = change.effects
    assert (change.name, findings.drifting) == ("turn", ("x",))
    assert change.first.row <= 121 <= change.last.row
    assert (effect.aspect, effect.before, effect.after) == (
        "slope",
        pytest.approx(0, abs=0.01),
        pytest.approx(0.2, 0.1),
    )
    assert str(effect).startswith("x: the slope per row rose from 0.0")


def test_a_drop_against_the_trend_is_told_as_a_drop():
    row = np.arange(200)
    (change,) = driftscope.locate({"x": noise(1, 200) + 0.2 * row - 8 * (row >= 100)}).changes
    (effect,) = change.effects
    assert (change.at.row, effect.adjusted, effect.after - effect.before) == (100, True, pytest.approx(-8, abs=1.5))


def test_a_change_of_spread_is_not_told_by_its_mean():
    (change,) = driftscope.locate({"x": 1340 + 100 * noise(2, 200) * np.where(np.arange(200) >= 100, 5, 1)}).changes
    (effect,) = change.effects
    assert abs(change.at.row - 100) <= 5
    assert (effect.aspect, effect.before, effect.after) == ("spread", pytest.approx(100, 0.2), pytest.approx(500, 0.2))


def test_frequent_steps_do_not_count_as_noise():
    rng = np.random.default_rng(0)
    steps = np.cumsum(rng.integers(15, 45, 20))
    levels = np.cumsum(np.isin(np.arange(700), steps) * rng.choice([-5, 5], 700))
    np.testing.assert_allclose(rows_of(driftscope.locate({"x": noise(0, 700) + levels})), steps, atol=1)


def test_a_month_long_fault_is_seen_through_the_weather_that_two_columns_share():
    days = np.datetime64("2020-01-01") + np.arange(900)
    weather, fault = 10 * noise(0, 900, 0.5), (days >= days[500]) & (days < days[530])
    table = {"day": days, "inside": weather + noise(1, 900), "outside": noise(2, 900) - weather + 15 * fault}
    findings = driftscope.locate(table, time="day")
    start, end = findings.changes
    assert (start.at.row, start.until, end.since, start.columns) == (500, end.at, start.at, ("outside",))
    assert start.ending == "Ends again after 30 days, at row 530 (2021-06-14)."
    assert findings.clearest(5) == ([start], 0)
    written = json.loads(json.dumps(findings.to_dict(), allow_nan=False))["changes"]
    assert [(one["until_row"], one["since_row"]) for one in written] == [(530, None), (None, 500)]


def test_many_outages_do_not_crowd_out_another_fault():
    row = np.arange(2_000)
    out = np.isin(row // 50, [3, 9, 14, 22, 31, 37])
    findings = driftscope.locate(
        {"a": np.where(out, np.nan, noise(0, 2_000)), "b": noise(1, 2_000) + 0.5 * (row >= 900)}
    )
    shown, untold = findings.clearest(2)
    assert ({change.columns[0] for change in shown}, untold) == ({"a", "b"}, 5)


def test_slow_noise_under_white_noise_seldom_yields_steps():
    streams = (noise(seed, 200, 0.9) + 0.7 * noise(1_000 + seed, 200) for seed in range(100))
    assert sum(driftscope.locate({"x": values}).verdict != "none" for values in streams) <= 2


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("unit", [1e160, 1e300])
def test_values_whose_squares_overflow(unit):
    step = 9 * (np.arange(80) >= 30)
    findings = driftscope.locate({"x": unit * (noise(0, 80) + step), "y": unit * (noise(1, 80) + step)})
    assert [(change.at.row, set(change.columns)) for change in findings.changes] == [(30, {"x", "y"})]


def test_one_huge_value_hides_no_step():
    row = np.arange(100)
    assert rows_of(driftscope.locate({"x": np.where(row == 20, 1e300, noise(0, 100) + 6 * (row >= 60))})) == [60]


@pytest.mark.parametrize("phase", [0, 2, 4])
def test_a_fault_in_two_years_of_seasons_is_told_by_its_own_size(phase):
    day = np.arange(730)
    values = 8 * np.sin(2 * np.pi * day / 365 + phase) + noise(phase, 730) - 9 * ((day >= 400) & (day < 430))
    findings = driftscope.locate({"x": values})
    start, end = (change for change in findings.changes if change.name != "turn")
    assert (start.at.row, end.at.row, start.until, findings.cycles) == (400, 430, end.at, ())
    rises = [change.effects[0].after - change.effects[0].before for change in (start, end)]
    assert rises == pytest.approx([-9, 9], abs=3)


def test_a_cycle_in_the_errors_is_told_of_the_prediction():
    row = np.arange(2_000)
    rng = np.random.default_rng(0)
    label = rng.random(2_000) < 0.5
    wrong = rng.random(2_000) < 0.3 + 0.3 * np.sin(2 * np.pi * row / 50)
    table = {"x": noise(0, 2_000), "label": label, "said": label ^ wrong}
    findings = driftscope.locate(table, label="label", prediction="said")
    assert [cycle.column for cycle in findings.cycles] == ["said"]
