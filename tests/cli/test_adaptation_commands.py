import csv
import io

import pytest
from click.testing import CliRunner
from driftscope import load_model
from driftscope.cli.main import driftscope
from labelled import adapted, labelled_table, results, with_column, without_labels


@pytest.fixture
def store(tmp_path):
    table = without_labels(labelled_table(3), 400)
    table = with_column(table, "id", [f"=r{row}" for row in range(len(table))])
    return adapted(table, tmp_path / "store", id="id", adapt="off", stages="drift,adaptation")


def call(command, store, *arguments, code=0):
    result = CliRunner().invoke(driftscope, [command, str(store.path), *arguments], catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result


def test_decide_list_and_undo(store):
    built = call("decide", store, "build-learner", "--window", "1", "--rows", "3,300..349", "--name", "[b]new").stdout
    assert "The new learner is 111, trained on 51 rows." in built
    assert "at window 2" in call("decide", store, "accept-reference").stdout
    call("decide", store, "mark-samples", "--rows", "400-409")
    listed = call("decide", store, "list").stdout
    for fact in ("build-learner at window 1 ('[b]new'; 51 rows)", "analyst", "'Samples 1': 10 rows"):
        assert fact in listed
    assert "Undone: mark-samples" in call("decide", store, "undo").stdout
    assert "Samples 1" not in call("decide", store, "list").stdout


def test_bad_decisions_exit_with_2(store):
    for arguments, message in [
        (["build-learner", "--rows", "9..3"], "rising ranges"),
        (["build-learner", "--rows", "0..99999999999"], "more than 1,000,000"),
        (["drop-learner"], "needs a learner"),
        (["undo"], "no decision to undo"),
        (["undo", "--window", "1"], "takes no --window"),
    ]:
        assert message in call("decide", store, *arguments, code=2).stderr
    assert not store.decisions_path.exists()


def test_to_label_prints_csv_that_is_safe_in_a_spreadsheet(store):
    lines = list(csv.DictReader(io.StringIO(call("to-label", store, "-n", "7").stdout)))
    assert [line["rank"] for line in lines] == list("1234567")
    assert all(line["label"] == "" and line["id"] == f"'=r{line['row']}" for line in lines)
    assert "no row of those windows lacks a label" in call("to-label", store, "--window", "0..1").stderr


def test_export_model(store, tmp_path):
    call("export-model", store, "-o", str(tmp_path / "model.safetensors"), "--window", "1")
    assert load_model(tmp_path / "model.safetensors").predict(labelled_table(3)[400:]).tolist() == results(store, 2)
    assert ".safetensors" in call("export-model", store, "-o", str(tmp_path / "model.pkl"), code=2).stderr
