"""`performance` and `to-label --measure`, as a user meets them."""

import csv
import io
import json

import driftscope
import numpy as np
import pyarrow as pa
import pytest
from click.testing import CliRunner
from driftscope.cli.main import driftscope as main
from sklearn import metrics

OPTIONS = {"reference": 600, "window": 600, "stages": "performance", "prediction": "said"}


def call(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)), catch_exceptions=False)


def stream(seed=0):
    """In window 0 the model fails at one site. Window 1 has no labels."""
    rng, row = np.random.default_rng(seed), np.arange(1800)
    x, site = rng.normal(size=1800), rng.choice(["north", "[red]south", "east"], 1800)
    p = 1 / (1 + np.exp(-4 * x))
    truth = np.where((rng.random(1800) < p) ^ ((row // 600 == 1) & (site == "[red]south")), "fraud", "legit")
    columns = {"key": row, "x": x, "site": site, "p": p, "said": np.where(p > 0.5, "fraud", "legit")}
    return pa.table(columns | {"y": pa.array(truth, mask=row >= 1200)}), truth


TABLE, TRUTH = stream()
MODEL = OPTIONS | {"label": "y", "probabilities": "p", "id": "key"}


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    driftscope.run(TABLE, folder := tmp_path_factory.mktemp("performance") / "store", **MODEL)
    return folder


def drawn(store, truth, label="y", *options):
    lines = list(csv.DictReader(io.StringIO(call("to-label", store, "--measure", *options).stdout)))
    return [line | {label: truth[int(line["row"])]} for line in lines]


def saved(lines, file, encoding="utf-8", **dialect):
    with file.open("w", newline="", encoding=encoding) as sink:
        writer = csv.DictWriter(sink, list(lines[0]), **dialect)
        writer.writeheader()
        writer.writerows(lines)
    return file


def holds(report, metric, truth):
    figure = report["metrics"][metric]["measured"]
    return figure["low"] <= truth <= figure["high"]


def test_a_window_that_fell_says_why(store):
    said = call("performance", store, "--window", 0).stdout
    assert "That is worse, by more than chance." in said and "a changed rule" in said
    assert "Where site = [red]south" in said and "Confusion matrix" in said and "Calibration" in said


def test_the_json_is_the_python_twins_and_agrees_with_scikit_learn(store):
    report = json.loads(call("performance", store, "--window", 0, "--json").stdout)
    assert report == {"format": 1} | driftscope.model_report(store, 0)
    said = TABLE["said"].to_pylist()
    assert report["confusion"] == metrics.confusion_matrix(TRUTH[600:1200], said[600:1200]).tolist()
    assert report["metrics"]["accuracy"]["usual"]["value"] == metrics.accuracy_score(TRUTH[:600], said[:600])


def test_a_window_without_labels_is_estimated_and_says_how_to_measure_it(store):
    said = call("performance", store).stdout
    assert "none with a label" in said and "is estimated at" in said and "--measure --window 1" in said


def test_a_store_without_the_stage_is_measured_from_its_rows(store, tmp_path):
    driftscope.run(TABLE, tmp_path / "plain", **MODEL | {"stages": ""})
    plain, full = (driftscope.model_report(folder, 0) for folder in (tmp_path / "plain", store))
    assert plain["metrics"]["f1"]["measured"] == full["metrics"]["f1"]["measured"] and plain["why"] == full["why"]
    assert len(drawn(tmp_path / "plain", TRUTH)) == 100


def test_the_draw_says_what_comes_next(store):
    said = call("to-label", store, "--measure").stderr
    assert "100 of 600 unlabelled rows in window 1" in said and "--sample FILE" in said
    assert "describe only the labelled rows" in said
    assert drawn(store, TRUTH) == drawn(store, TRUTH) != drawn(store, TRUTH, "y", "--seed", 1)


def test_a_spreadsheet_and_a_persons_spelling_change_nothing(store, tmp_path):
    lines = drawn(store, TRUTH)
    tidy = driftscope.measure_sample(store, saved(lines, tmp_path / "tidy.csv"))
    assert holds(tidy, "accuracy", np.mean(TRUTH[1200:] == TABLE["said"][1200:].to_pylist())) and not tidy["notes"]
    typed = [
        {"comment": "vérifié"}
        | line
        | {name: f"{float(line[name]):.9g}".replace(".", ",") for name in ("chance", "p", "x")}
        | {"y": f" {line['y'].upper()}" if index % 2 else line["y"].title()}
        for index, line in enumerate(sorted(lines, key=lambda line: line["site"]))
    ]
    file = saved([*typed, dict.fromkeys(typed[0], "")], tmp_path / "typed.csv", "cp1252", delimiter=";")
    for name, figures in driftscope.measure_sample(store, file)["metrics"].items():
        assert figures["measured"] == pytest.approx(tidy["metrics"][name]["measured"], abs=1e-6)
    assert "Measured for all 600 rows of window 1" in call("performance", store, "--sample", file).stdout


def test_empty_labels_and_deleted_lines_are_the_same(store, tmp_path):
    lines = drawn(store, TRUTH)
    emptied = driftscope.measure_sample(
        store, saved(lines[:70] + [line | {"y": ""} for line in lines[70:]], tmp_path / "a.csv")
    )
    assert emptied == driftscope.measure_sample(store, saved(lines[:70], tmp_path / "b.csv"))
    assert emptied["labelled"] == 70 and emptied["notes"][0].startswith("30 of the 100 drawn rows have no label")


def test_the_file_still_measures_after_it_was_given_as_labels(store, tmp_path):
    file = saved(drawn(store, TRUTH), tmp_path / "sample.csv")
    driftscope.run(TABLE, tmp_path / "fed", labels=str(file), **MODEL)
    assert driftscope.model_report(tmp_path / "fed")["labelled"] == 100
    before, after = (driftscope.measure_sample(one, file) for one in (store, tmp_path / "fed"))
    assert after["notes"] == [] and after["labelled_before"] == 0
    values = [report["metrics"]["accuracy"]["measured"]["value"] for report in (before, after)]
    assert values[0] == pytest.approx(values[1], abs=0.02)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda lines: [lines[0] | {"y": "fruad"}, *lines[1:]], "Did you mean 'fraud'?"),
        (lambda lines: [line | {"y": ""} for line in lines], "has 0 labels in column 'y'"),
        (lambda lines: [line | {"chance": "0"} for line in lines], "must hold a number above 0"),
        (lambda lines: [{"key": line["key"], "y": line["y"]} for line in lines], "has no column 'draw'"),
        (lambda lines: [lines[1], *lines[1:]], "more than once"),
        (lambda lines: [lines[0] | {"row": "3"}, *lines[1:]], "are not those of this store"),
        (lambda lines: [line | {"p": "0.5"} for line in lines], "are not those of this store"),
        (lambda lines: [lines[0] | {"draw": "5 of 9 unlabelled rows in window 0"}, *lines[1:]], "several draws"),
    ],
)
def test_a_spoilt_file_gets_one_message(store, tmp_path, spoil, message):
    result = call("performance", store, "--sample", saved(spoil(drawn(store, TRUTH)), tmp_path / "file.csv"))
    assert result.exit_code == 2 and message in result.stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("performance", "--window", 9), "There is no window 9"),
        (("performance", "--window", 0, "--sample", "file.csv"), "Leave --window out"),
        (("to-label", "--metric", "f1"), "Add --measure"),
        (("to-label", "--measure", "--metric", "mae"), "does not suit labels that are classes"),
        (("to-label", "--measure", "--metric", "recal"), "Did you mean 'recall'?"),
    ],
)
def test_a_wrong_option_gets_one_message(store, arguments, message):
    result = call(arguments[0], store, *arguments[1:])
    assert result.exit_code == 2 and message in result.stderr


@pytest.mark.parametrize("words", [("Yes", "no"), ("TRUE", "FALSE"), ("fraud", "legit")])
def test_a_store_without_a_label_or_an_id(words, tmp_path):
    said = TABLE["p"].to_numpy() > 0.5
    table = pa.table({"chance": TABLE["x"], "said": 1 * said})
    driftscope.run(table, tmp_path / "store", **OPTIONS)
    lines = drawn(tmp_path / "store", np.where(TRUTH == "fraud", *words), "label", "-n", 600)
    report = driftscope.measure_sample(tmp_path / "store", saved(lines, tmp_path / "file.csv"))
    recall = metrics.recall_score(TRUTH[1200:] == "fraud", said[1200:])
    assert report["metrics"]["recall"]["measured"]["value"] == pytest.approx(recall)


def test_numbers_with_weights_in_sliding_windows_that_have_some_labels(tmp_path):
    rng, x = np.random.default_rng(0), TABLE["x"].to_numpy()
    truth, weights = x + np.exp(x / 2) * rng.normal(size=1800), rng.lognormal(size=1800)
    labels = pa.array(truth, mask=(np.arange(1800) >= 600) & (x > -0.5))
    table = pa.table({"x": x, "said": x + 0.1, "w": weights, "y": labels})
    driftscope.run(table, tmp_path / "store", label="y", weight="w", step=300, **OPTIONS)
    lines = drawn(tmp_path / "store", truth, "y", "--window", "0..2")
    report = driftscope.measure_sample(tmp_path / "store", saved(lines, tmp_path / "file.csv"))
    assert (report["rows"], report["labelled_before"]) == (1200, np.sum(x[600:] <= -0.5))
    assert holds(report, "mae", np.average(np.abs(truth - x - 0.1)[600:], weights=weights[600:]))


def test_picked_labels_get_no_verdict(tmp_path):
    is_sure = np.abs(TABLE["p"].to_numpy() - 0.5) > 0.3
    table = TABLE.drop_columns("y").append_column("y", pa.array(TRUTH, mask=(np.arange(1800) >= 600) & is_sure))
    driftscope.run(table, tmp_path / "store", **MODEL)
    said = call("performance", tmp_path / "store").stdout
    assert "as if they had been picked" in said and "That is worse" not in said


def test_a_new_class_counts_as_an_error(tmp_path):
    said = np.array(["cat", "dog", "bird"])[np.arange(1800) % 3]
    table = pa.table({"x": TABLE["x"], "said": said, "y": pa.array(said, mask=np.arange(1800) >= 600)})
    driftscope.run(table, tmp_path / "store", label="y", **OPTIONS)
    lines = drawn(tmp_path / "store", np.where(np.arange(1800) % 5, said, "fish"))
    report = driftscope.measure_sample(tmp_path / "store", saved(lines, tmp_path / "file.csv"))
    assert holds(report, "accuracy", 0.8) and "has no class 'fish'" in report["notes"][0]
