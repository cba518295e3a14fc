import json

import pytest
from click.testing import CliRunner
from driftscope.cli.commands.inspect import command


@pytest.fixture
def path(tmp_path):
    rows = [
        f"{day}/03/2004;18.00.00;{day * 7 % 23},5;{-200 if day % 9 == 0 else day % 11};[bold]" for day in range(1, 29)
    ]
    (tmp_path / "air.csv").write_text("\n".join(["Date;Time;CO;NOx;site", *rows]))
    return str(tmp_path / "air.csv")


def test_it_shows_the_dialect_the_times_and_what_looks_wrong(path):
    output = CliRunner().invoke(command, [path, "--time", "Date,Time"], catch_exceptions=False).output
    for fact in ("28 rows", "semicolon", "day first; 2004-03-01T18:00:00 to 2004-03-28", "--missing -200", "[bold]"):
        assert fact in output


def test_json(path):
    arguments = [path, "--time", "Date,Time", "--missing", "-200", "--reference", "2w", "--json"]
    report = json.loads(CliRunner().invoke(command, arguments, catch_exceptions=False).output)
    nox = report["columns"][1]
    assert (nox["name"], nox["kind"], nox["missing"], nox["lowest"], nox["highest"]) == ("NOx", "numeric", 3, 0, 10)
    assert report["typed_from"] == "the reference's 14 rows"
    assert report["form"]["decimal mark"] == "comma"
