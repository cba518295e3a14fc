import json

import pyarrow.csv as csv
import pytest
from click.testing import CliRunner
from driftscope.cli.main import driftscope
from driftscope.core.pipeline.run import run
from howto import follow
from streams import drifting_table


def locate(*arguments):
    return CliRunner().invoke(driftscope, ["locate", *map(str, arguments)], catch_exceptions=False)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("locate")
    csv.write_csv(drifting_table(600, 450).rename_columns({"b": "[red]b"}), folder / "data.csv")
    run(folder / "data.csv", folder / "store", {"time": "day", "reference": 200, "window": 100, "stages": ""})
    return folder


def test_a_store_in_words(folder):
    lines = locate(folder / "store").stdout.splitlines()
    assert lines[0] == "1 abrupt change."
    assert lines[2].startswith("Abrupt at row 4") and ", in window 2, between rows " in lines[2]
    assert lines[3].startswith("  [red]b: the mean rose from")
    assert lines[-1] == "Searched 600 rows, from row 0 (2020-01-01) to row 599 (2021-08-22)."


def test_a_source_gives_what_its_store_gives(folder):
    stored, direct = (
        json.loads(locate(*arguments, "--json").stdout, parse_constant=pytest.fail)
        for arguments in ([folder / "store"], [folder / "data.csv", "--time", "day"])
    )
    (change,) = stored["changes"]
    assert (stored["verdict"], change["window"], change["columns"]) == ("abrupt", 2, ["[red]b"])
    assert 440 < change["first_row"] <= 450 <= change["last_row"] < 460
    assert direct == stored | {"changes": [stored["changes"][0] | {"window": None}]}


@pytest.mark.parametrize(
    ("options", "rows", "verdict"),
    [
        ("--window 2", 100, "abrupt"),
        ("--window 0..1", 200, "none"),
        ("--window 1..", 300, "abrupt"),
        ("--between ..2020-12", 366, "none"),
        ("--columns a,colour --alpha 0.05", 600, "none"),
    ],
)
def test_narrowing_the_search(folder, options, rows, verdict):
    found = json.loads(locate(folder / "store", *options.split(), "--json").stdout)
    assert (found["rows"], found["verdict"]) == (rows, verdict)


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ("nowhere", "nowhere"),
        ("store --window 3..1", "Write 1..3"),
        ("store --window 9", "There is no window 9"),
        ("store --window last", "Give a window's number"),
        ("store --window 1 --between 5..", "not both"),
        ("store --between 5", "not a range"),
        ("store --columns color", "Did you mean 'colour'"),
        ("store --alpha 2", "between 0 and 1"),
        ("store --label label", "--label is for a source"),
        ("data.csv --window 1", "is not a store"),
        ("data.csv --between 2020-01-01..", "have no times"),
    ],
)
def test_bad_usage(folder, monkeypatch, arguments, said):
    monkeypatch.chdir(folder)
    result = locate(*arguments.split())
    assert (result.exit_code, result.stdout) == (2, "")
    assert said in result.stderr


def test_the_manuals_examples(tmp_path):
    said = follow("docs/explanations.md", tmp_path)
    assert "weather: the share of 'rain' fell" in said
    assert "Window 3" in (tmp_path / "report.html").read_text(encoding="utf-8")
