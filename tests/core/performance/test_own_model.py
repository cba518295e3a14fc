"""However a log spells its classes and scales its scores, it is read rightly or gets a note."""

import json

import driftscope
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from driftscope.core.performance.metrics import measure
from driftscope.core.performance.own_model import OwnModel
from driftscope.core.settings import Settings
from driftscope.core.sources.infer import infer_schema
from driftscope.core.sources.source import open_source
from model_logs import ANIMALS, AT, CHANGE, REFERENCE, ROWS, WINDOW, Log, Truth, model_logs, spelled
from streams import store_bytes

LOGS = model_logs()
CUTS = {"reference": REFERENCE, "window": WINDOW, "stages": "performance"}


def read_windows(log):
    """Each window as it was read when it came, the first as it is read at the end, and the notes."""
    settings = Settings.parse(log.settings)
    source = open_source(log.table, settings)
    schema = infer_schema(pa.concat_tables(source.batches())[:REFERENCE], settings)
    table = pa.concat_tables(source.batches(schema))
    parts = [table[:REFERENCE], *(table.slice(start, WINDOW) for start in range(REFERENCE, ROWS, WINDOW))]
    model, windows, notes = OwnModel(settings, schema), [], []
    for rows in parts:
        notes += model.settle(rows, rows["y"])
        model = OwnModel.from_json(settings, schema, json.loads(json.dumps(model.to_json(), sort_keys=True)))
        windows.append(model.read(rows.select(model.columns), rows["y"]))
    return windows[1:], model.read(parts[1], parts[1]["y"]), notes


def value(name, scored):
    return None if (found := measure(name, scored)) is None else found.value


def check(log, figure, notes):
    for window in log.windows:
        expected = {name: log.truth.metric(name, window) for name in log.right} | dict.fromkeys(log.absent)
        assert {name: figure(name, window) for name in expected} == pytest.approx(expected, abs=1e-6)
    assert bool(notes) == bool(log.note) and len(notes) <= 2 and all(log.note in note for note in notes), notes


@pytest.mark.parametrize("name", LOGS)
def test_a_log_is_matched_or_named(name):
    windows, first_again, notes = read_windows(log := LOGS[name])
    check(log, lambda metric, window: value(metric, windows[window]), notes)
    if "accuracy" in log.right and 0 in log.windows:
        assert value("accuracy", first_again) == value("accuracy", windows[0])


@pytest.mark.parametrize(
    "name",
    [
        "reference of one class, in codes",
        "reference without labels",
        "reference without predictions",
        "predictions tell nothing",
        "labels count from 1 later",
        "percentages with their sign",
        "logits without predictions",
        "columns, with a class that comes later",
    ],
)
def test_a_run_reports_the_same(name, tmp_path):
    log = LOGS[name]
    outcome = driftscope.run(log.table, tmp_path / "s", **CUTS, **log.settings)
    windows = driftscope.open_store(tmp_path / "s").windows
    check(log, lambda metric, window: windows[window][f"model_{metric}"], outcome.notes)


def test_a_change_of_spelling_gives_the_same_bytes_in_one_run_or_many(tmp_path):
    log = LOGS["predictions count from 1 later"]
    driftscope.run(log.table, tmp_path / "one", **CUTS, **log.settings)
    for end in (CHANGE, CHANGE + WINDOW, ROWS):
        driftscope.run(log.table[:end], tmp_path / "many", **CUTS, **log.settings)
    assert store_bytes(tmp_path / "one") == store_bytes(tmp_path / "many")


@pytest.mark.parametrize("names", [[*ANIMALS, "fox"], [0, 1, 2, 3]])
@pytest.mark.parametrize("side", ["y", "pred"])
@pytest.mark.parametrize("share", [0.3, 1])
def test_a_new_class_is_not_taken_for_a_spelling(names, side, share):
    """From some row on, a fourth class comes in one column, always beside the third class in the other."""
    truth = Truth.draw([0, 0, 0], 0)
    new = (AT >= CHANGE) & (np.random.default_rng(1).random(ROWS) < share)
    y, pred = (np.where(new, 2 + (side == column), getattr(truth, column)) for column in ("y", "pred"))
    windows = read_windows(Log(truth, {"y": spelled(y, names), "pred": spelled(pred, names)}))[0]
    assert value("accuracy", windows[2]) == pytest.approx(np.mean((y == pred)[-WINDOW:]))


@pytest.mark.parametrize("columns", [["p"], ["u", "v"]])
def test_a_model_that_turns_wrong_is_not_read_anew(columns):
    truth = Truth.draw([0, -5], 0)
    y = np.where(AT < CHANGE, truth.y, 1 - truth.y)
    scores = dict(zip(columns, truth.p.T[::-1], strict=False))
    windows, _, notes = read_windows(Log(truth, {"y": y, **scores}))
    assert value("accuracy", windows[2]) == pytest.approx(1 - truth.metric("accuracy", 2))
    assert all("It is scored as it is" in note for note in notes)


def test_labels_that_come_late_settle_the_spelling():
    truth = Truth.draw([0, 0, 0], 0)
    table = pd.DataFrame({"id": AT, "y": spelled(truth.y, ANIMALS), "pred": truth.pred})
    monitor = driftscope.Monitor(id="id", label="y", prediction="pred", stages="performance")
    monitor.fit(table[:REFERENCE].drop(columns="y"))
    for start in (REFERENCE, CHANGE):
        monitor.check(table[start : start + WINDOW].drop(columns="y"))
    assert "'2' is read as 'eel'" in monitor.add_labels(table[REFERENCE:CHANGE]).notes[0]
    assert monitor.timeline["model_accuracy"].to_pylist() == [pytest.approx(truth.metric("accuracy", 0)), None]
