import errno
import re
import signal
import socket
import sqlite3
from contextlib import closing
from pathlib import Path

import psutil
import pytest
from driftscope.core.privacy import NO_TELEMETRY
from services import background, has_ended, tracked, wait_until

SETTINGS = "--reference 300 --window 100 --label label"
CHEAP = f"{SETTINGS} --stages drift"
STAGES = ("features", "mixture", "drift", "projection", "ood", "adaptation")


def test_each_stage_of_each_window_is_a_named_task_and_the_store_equals_inlines(server, write_stream, cli):
    write_stream(600)
    cli(f"run data.csv --store named --runner prefect {SETTINGS}")
    cli(f"run data.csv --store inline --runner inline {SETTINGS}")
    assert tracked("named") == tracked("inline")

    [run] = server.flow_runs(Path("named"))
    windows = ("reference", "window 0", "window 1", "window 2")
    expected = {f"{window}: {stage}" for window in windows for stage in STAGES} | {"summary"}
    assert wait_until(lambda: server.tasks(run)) == dict.fromkeys(expected, "Completed")
    [summary] = server.artifacts(run)
    assert "3 windows processed, 2 with an alarm" in summary
    assert "drift in b" in summary
    assert [alarm["window"] for alarm in wait_until(lambda: server.alarms(Path("named")))] == [2]

    cli("run data.csv --store named --runner prefect")
    assert len(server.flow_runs(Path("named"))) == 1, "with nothing new, no flow runs"


def fail_once(monkeypatch, owner, method):
    real, calls = getattr(owner, method), []

    def flaky(*arguments):
        calls.append(arguments)
        if len(calls) == 1:
            raise OSError(errno.EIO, "Input/output error")
        return real(*arguments)

    monkeypatch.setattr(owner, method, flaky)
    return calls


def test_a_passing_fault_is_retried_only_where_no_state_is_half_changed(server, write_stream, cli, monkeypatch):
    from driftscope.core.drift.stage import DriftStage
    from driftscope.core.mixture.stage import MixtureStage
    from driftscope.core.store.writer import Writer

    write_stream(400)
    stateless, commits = fail_once(monkeypatch, DriftStage, "step"), fail_once(monkeypatch, Writer, "append")
    cli(f"run data.csv --store retried --runner prefect {CHEAP}")
    assert (len(stateless), len(commits)) == (2, 3)

    write_stream(500)
    stateful = fail_once(monkeypatch, MixtureStage, "step")
    with pytest.raises(OSError, match="Input/output"):
        cli("run data.csv --store retried --runner prefect")
    assert len(stateful) == 1
    failed = server.flow_runs(Path("retried"))[-1]
    assert failed["state_name"] == "Failed"
    assert "The run failed" in server.artifacts(failed)[0]

    cli("run data.csv --store retried --runner inline")
    cli(f"run data.csv --store unbroken --runner inline {CHEAP}")
    assert tracked("retried") == tracked("unbroken")


def test_a_server_that_does_not_answer_gives_one_message(prefect_server, write_stream, cli, monkeypatch):
    write_stream(400)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        monkeypatch.setenv("PREFECT_API_URL", f"http://me:s3cr3t@127.0.0.1:{deaf.getsockname()[1]}/api")
        result = cli(f"run data.csv --store nowhere --runner prefect {CHEAP}", code=2)
    assert "--runner inline" in result.stderr
    assert "s3cr3t" not in result.stderr
    assert not Path("nowhere").exists()


def recorded_tasks(home, store):
    query = "select t.state_name from task_run t join flow_run f on f.id = t.flow_run_id where f.name like ?"
    with closing(sqlite3.connect(home / "prefect.db", timeout=60)) as database:
        return [state for (state,) in database.execute(query, [f"{store} %"])]


def test_runs_at_once_on_temporary_servers_end_quietly_with_every_task_recorded(write_stream, tmp_path):
    write_stream(600)
    Path("later.csv").write_text("other,columns\n1,2\n")
    home = tmp_path / "new-home"
    command = ["driftscope", "run", "data.csv", "--runner", "prefect", "--reference", "300", "--stages", "drift"]
    with (
        background([*command, "--store", "many", "--window", 10], tmp_path / "a.log", PREFECT_HOME=str(home)) as good,
        background(
            [*command, "later.csv", "--store", "bad", "--window", 100], tmp_path / "b.log", PREFECT_HOME=str(home)
        ) as bad,
    ):
        assert (good.end(), bad.end()) == (0, 2), good.output + bad.output
    assert "Computed 30 windows" in good.output
    assert not re.search("Traceback|prefect", good.output, re.IGNORECASE)
    assert recorded_tasks(home, "many") == ["Completed"] * (31 * 3 + 1)
    [message] = bad.output.splitlines()
    assert message.startswith("Error: ")
    assert "later.csv" in message
    assert recorded_tasks(home, "bad"), "the fault came up inside the flow"


def test_a_killed_run_leaves_no_server_behind_and_none_reports_usage(write_stream, tmp_path):
    write_stream(400)
    command = f"driftscope run data.csv --store killed --runner prefect {CHEAP}".split()
    with background(command, tmp_path / "run.log", PREFECT_HOME=str(tmp_path / "home"), DO_NOT_TRACK="") as run:
        parent = psutil.Process(run.process.pid)
        [server] = wait_until(lambda: [c for c in parent.children() if "server_process" in " ".join(c.cmdline())])
        assert NO_TELEMETRY.items() <= server.environ().items()
        run.end(signal.SIGKILL)
        wait_until(lambda: has_ended(server))
