import shlex
from pathlib import Path

from click.testing import CliRunner
from driftscope.cli.main import driftscope
from driftscope.core.store.reader import Store


def test_the_demo_can_be_repeated_and_ends_with_the_viewers_command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    first, second = (CliRunner().invoke(driftscope, "demo", catch_exceptions=False) for _ in range(2))
    assert (first.exit_code, second.exit_code) == (0, 0)
    assert "Nothing new" in second.stdout
    program, command, path = shlex.split(second.stdout.splitlines()[-1].partition(": ")[2])
    assert (Path(program).name, command) == ("driftscope", "view")
    store = Store(path)
    assert (store.summary(-1)["rows"], store.summary(0)["start"][:10], len(store)) == (366, "2013-01-01", 36)


def test_a_folder_that_cannot_be_made_gives_one_message(tmp_path):
    (tmp_path / "file").touch()
    result = CliRunner().invoke(driftscope, ["demo", str(tmp_path / "file")])
    assert result.exit_code == 2
    assert "Name another folder" in result.stderr
