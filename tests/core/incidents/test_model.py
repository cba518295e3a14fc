import driftscope
import numpy as np
import pandas as pd
import pytest
from scored import REFERENCE, WINDOW, answered, inputs, pages, rows_of, watched
from sklearn.metrics import accuracy_score, recall_score
from streams import store_bytes

RARE = -4


def with_unit(column, first=3, stop=6, windows=8, offset=0.0):
    table = inputs(windows, offset=offset)
    table.loc[rows_of(table, first, stop, "north"), column] /= 60
    return answered(table, offset)


def with_flipped_labels(first=3, stop=6, site=None, windows=9):
    table = answered(inputs(windows))
    table.loc[rows_of(table, first, stop, site), "y"] ^= 1
    return table


def unlabelled(table):
    return table.assign(y=table["y"].where(table.index < REFERENCE))


def test_a_broken_input_is_one_critical_incident_with_the_lost_recall(tmp_path):
    table = with_unit("wait", offset=RARE)
    (page,) = pages(watched(table, tmp_path))
    assert (page["kind"], page["severity"], page["columns"][0]) == ("data", "critical", "wait")
    assert (page["where"], page["opened"], page["closed"]) == ({"site": "north"}, 3, 6)
    impact, usual = page["impact"], table[(table.index < REFERENCE + 3 * WINDOW) & (table["site"] == "north")]
    assert (impact["effect"], impact["basis"], impact["model"]) == ("hurt", "measured", "yours")
    assert impact["metrics"]["recall"] == {"usual": pytest.approx(recall_score(usual["y"], usual["guess"])), "now": 0}
    assert impact["reliance"]["wait"] > 0.8
    assert "Your model's recall there fell from" in page["title"]


@pytest.mark.parametrize("dropped", [[], ["p"], ["guess", "p"]])
def test_without_labels_the_cost_is_estimated_and_the_usual_estimate_is_in_doubt(tmp_path, dropped):
    table = with_unit("wait", stop=None, windows=6)
    store, broken = watched(unlabelled(table).drop(columns=dropped), tmp_path), table[rows_of(table, 3, None, "north")]
    (page,) = pages(store)
    impact = page["impact"]
    assert (impact["effect"], impact["basis"]) == ("hurt", "estimated")
    assert impact["model"] == ("stand-in" if "guess" in dropped else "yours")
    assert impact["metrics"]["accuracy"]["now"] == pytest.approx(accuracy_score(broken["y"], broken["guess"]), abs=0.07)
    doubts = [line["model_estimate_doubt"] for line in store.windows]
    assert doubts[:3] == [None] * 3
    assert doubts[3] is None if "guess" in dropped else page["id"] in doubts[3]


def test_stuck_predictions_are_scored_by_what_the_inputs_say(tmp_path):
    table = answered(inputs(5))
    table.loc[rows_of(table, 3), ["guess", "p"]] = 0, 0.0
    (page,) = pages(watched(unlabelled(table), tmp_path))
    assert page["impact"]["metrics"]["accuracy"]["now"] == pytest.approx(1 - table["y"].mean(), abs=0.06)


def test_a_column_that_the_model_ignores_is_a_warning_and_comes_second(tmp_path):
    table = with_unit("wait", first=2, stop=None, windows=7)
    table.loc[rows_of(table, 5, None, "south"), "spare"] *= 1000
    store = watched(table, tmp_path)
    costly, harmless = pages(store)
    assert (harmless["columns"], harmless["severity"], harmless["impact"]["effect"]) == (["spare"], "warning", "none")
    assert harmless["title"].endswith("Your model is not affected: it hardly uses spare.")
    assert store.windows[-1]["incidents"][:2] == [costly["id"], harmless["id"]]


def test_a_stand_in_that_has_learned_twin_rows_by_heart_is_not_hurt_by_an_idle_column(tmp_path):
    table = inputs(6, offset=RARE)
    table = table.iloc[np.arange(len(table)) // 4 * 4].assign(id=table["id"].to_numpy()).reset_index(drop=True)
    table.loc[rows_of(table, 3), "spare"] *= 1000
    (page,) = pages(watched(table, tmp_path))
    assert (page["columns"][0], page["impact"]["model"]) == ("spare", "stand-in")
    assert page["impact"]["effect"] != "hurt"


def test_a_wild_input_hurts_a_model_that_hardly_uses_it(tmp_path):
    table = inputs(6)
    table.loc[rows_of(table, 3), "spare"] *= 1000
    (page,) = pages(watched(answered(table, table["spare"] / 1000), tmp_path))
    assert (page["severity"], page["impact"]["effect"]) == ("critical", "hurt")
    assert page["impact"]["reliance"]["spare"] < 0.005


@pytest.mark.parametrize("site", [None, "east"])
def test_a_changed_rule_is_one_model_incident_in_its_place(tmp_path, site):
    (page,) = pages(watched(with_flipped_labels(site=site), tmp_path))
    assert (page["kind"], page["diagnosis"], page["severity"]) == ("model", "performance", "critical")
    assert (page["where"], page["opened"], page["closed"]) == (site and {"site": site}, 3, 6)
    assert page["impact"]["why"]["rule"] > 0.8


def test_an_accepted_fall_is_closed_and_a_further_one_is_news(tmp_path):
    table = with_flipped_labels(3, None, "east", windows=12)
    table.loc[rows_of(table, 9, None, "north"), "y"] ^= 1
    (first,) = pages(watched(table[: REFERENCE + 5 * WINDOW], tmp_path))
    driftscope.Monitor(tmp_path).decide("accept", incident=first["id"])
    accepted, second = pages(watched(table, tmp_path))
    assert (accepted["id"], accepted["accepted"], accepted["closed"]) == (first["id"], True, 4)
    assert (second["opened"], second["where"], second["closed"]) == (9, {"site": "north"}, None)


@pytest.mark.parametrize("dropped", [[], ["guess", "p"]])
def test_positives_that_vanish_from_the_labels_are_an_incident(tmp_path, dropped):
    table = answered(inputs(6, offset=RARE), RARE)
    table.loc[rows_of(table, 3), "y"] = 0
    (page,) = pages(watched(table.drop(columns=dropped), tmp_path))
    assert (page["kind"], page["diagnosis"], page["columns"], page["value"]) == ("model", "labels", ["y"], "1")
    assert "no label is '1'" in page["title"]


def test_a_rare_class_that_is_no_longer_found_alarms_though_accuracy_stays(tmp_path):
    table = inputs(5)
    table = table.assign(y=(table["wait"] > 46) * 1, guess=(table["wait"] > 46) * 1)
    late = rows_of(table, 2)
    table.loc[late, "y"] = np.roll(table["y"][late], 1)
    store = watched(table, tmp_path, stages="performance")
    assert min(line["model_accuracy"] for line in store.windows) > 0.91
    assert [line["model_metric"] for line in store.windows] == ["f1"] * 5
    assert [bool(line["label_alarm"]) for line in store.windows] == [False, False, True, False, False]


def test_late_labels_put_the_cost_on_the_closed_incident_and_page_no_more(tmp_path):
    table, labels = with_unit("wait", 2, 4, windows=9), tmp_path / "labels.csv"
    (before,) = pages(watched(unlabelled(table)[: REFERENCE + 8 * WINDOW], tmp_path / "store"))
    assert (before["closed"], before["impact"]["basis"]) == (4, "estimated")
    table[["id", "y"]][REFERENCE : REFERENCE + 7 * WINDOW].to_csv(labels, index=False)
    store = watched(unlabelled(table), tmp_path / "store", labels=str(labels))
    (after,) = pages(store)
    assert (after["id"], after["closed"], after["impact"]["basis"]) == (before["id"], 4, "measured")
    assert (store.windows[8]["revised_incidents"], store.windows[8]["new_incidents"]) == ([after["id"]], [])


def test_labels_of_picked_rows_open_nothing_and_get_a_note(tmp_path):
    table = answered(inputs(6))
    table["y"] = table["y"].where((table.index < REFERENCE + 2 * WINDOW) | (abs(table["p"] - 0.5) < 0.15))
    store = watched(table, tmp_path)
    assert store.windows[3]["model_accuracy"] < 0.68 < 0.75 < store.windows[1]["model_accuracy"]
    assert not pages(store)
    assert "as if they had been picked" in store.windows[2]["notes"][0]


def test_a_class_that_vanishes_is_told_even_if_its_share_always_wandered(tmp_path):
    table = inputs(6)
    rates = np.repeat([0.15, 0.5, 0.3, 0.6, 0.2, 0.45, 0.15, 0.5, 0.3, 0, 0, 0], WINDOW)
    (page,) = pages(watched(table.assign(y=(np.random.default_rng(0).random(len(table)) < rates) * 1), tmp_path))
    assert (page["diagnosis"], page["opened"]) == ("labels", 3)


def test_slow_decay_is_told_and_pages_nobody(tmp_path):
    table = answered(inputs(30))
    rates = np.linspace(0, 0.2, len(table)) + 0.1 * (table.index // WINDOW % 2)
    flipped = np.random.default_rng(1).random(len(table)) < rates
    store = watched(table.assign(y=table["y"] ^ flipped)[["y", "guess"]], tmp_path, id=None)
    (decay,) = store.incidents()
    assert (decay["kind"], decay["severity"], decay["closed"]) == ("model", "info", None)
    assert decay["impact"]["metrics"]["accuracy"]["now"] == pytest.approx(0.66, abs=0.03)


def test_a_standing_incident_neither_hides_a_later_fall_nor_is_blamed_for_it(tmp_path):
    table = inputs(9)
    table.loc[rows_of(table, 2), "age"] += 8
    table = answered(table.assign(y=(np.random.default_rng(1).random(len(table)) < answered(table)["p"]) * 1))
    table.loc[rows_of(table, 7), "y"] ^= 1
    shift, fall = pages(watched(table, tmp_path))
    assert (shift["columns"][0], shift["severity"], shift["impact"]["effect"]) == ("age", "warning", "none")
    assert (fall["kind"], fall["opened"], fall["severity"]) == ("model", 7, "critical")


def test_a_collapse_within_a_fall_and_a_fall_as_another_ends_are_news(tmp_path):
    table = with_flipped_labels(2, 6, "east", windows=13)
    table.loc[rows_of(table, 6, None, "north") | rows_of(table, 11), "y"] ^= 1
    told = [(page["opened"], page["closed"], page["where"]) for page in pages(watched(table, tmp_path))]
    assert told == [(2, 6, {"site": "east"}), (6, None, {"site": "north"}), (11, None, None)]


def test_an_accepted_fault_does_not_come_back_as_a_fall(tmp_path):
    table = with_unit("wait", 2, None, windows=11)
    (page,) = pages(watched(table[: REFERENCE + 5 * WINDOW], tmp_path))
    driftscope.Monitor(tmp_path).decide("accept", incident=page["id"])
    assert [one["accepted"] for one in pages(watched(table, tmp_path))] == [True]


@pytest.mark.filterwarnings("ignore::driftscope.DriftscopeWarning")
def test_positives_that_are_known_sooner_are_no_change_of_the_labels():
    table = inputs(9, offset=-2)
    windows = [table[rows_of(table, number, number + 1)] for number in range(9)]
    monitor = driftscope.Monitor(stages="drift,performance", id="id", label="y").fit(table[:REFERENCE])
    for number, rows in enumerate(windows):
        due = [windows[number - lag].query(f"y == {y}") for y, lag in ((1, 1), (0, 4)) if number >= lag]
        result = monitor.check(rows.drop(columns="y"), labels=pd.concat(due)[["id", "y"]] if due else None)
        assert not result.incidents
    assert monitor.timeline["label_coverage"].to_pylist()[:5] == [1] * 5


@pytest.mark.parametrize("case", ["only flagged rows", "four a window", "none in the reference"])
def test_a_collapse_is_told_however_labels_come(tmp_path, case):
    table = with_flipped_labels(2, None, windows=14 if case == "four a window" else 4)
    known = {
        "only flagged rows": table["guess"] == 1,
        "four a window": (table.index < REFERENCE) | (table.index % (WINDOW // 4) == 0),
        "none in the reference": table.index >= REFERENCE,
    }
    (page,) = pages(watched(table.assign(y=table["y"].where(known[case])), tmp_path))
    assert (page["kind"], page["severity"], page["closed"]) == ("model", "critical", None)


def test_a_steady_model_pages_nobody(tmp_path):
    assert not pages(watched(answered(inputs(30, seed=1, offset=RARE), RARE), tmp_path))


def test_one_run_and_many_give_the_same_bytes(tmp_path):
    table = with_unit("wait", 2, 5, windows=9)
    table.loc[rows_of(table, 7, None, "east"), "y"] ^= 1
    assert [page["kind"] for page in pages(watched(table, tmp_path / "once"))] == ["data", "model"]
    for windows in (0, 1, 3, 4, 8, 9):
        watched(table[: REFERENCE + windows * WINDOW], tmp_path / "bit by bit")
    assert store_bytes(tmp_path / "once") == store_bytes(tmp_path / "bit by bit")
