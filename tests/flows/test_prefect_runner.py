import errno
import socket
from pathlib import Path

import pytest
from services import results, wait_until

SETTINGS = "--reference 300 --window 100 --label label"
CHEAP = f"{SETTINGS} --stages drift"
STAGES = ("features", "mixture", "drift", "projection", "ood", "performance", "adaptation")


def test_each_stage_of_each_window_is_a_named_task_and_the_store_equals_inlines(server, write_stream, cli):
    write_stream(600)
    cli(f"run data.csv --store named --runner prefect {SETTINGS}")
    cli(f"run data.csv --store inline --runner inline {SETTINGS}")
    assert results("named") == results("inline")

    [run] = server.flow_runs(Path("named"))
    windows = ("reference", "window 0", "window 1", "window 2")
    expected = {f"{window}: {stage}" for window in windows for stage in STAGES} | {"summary"}
    assert wait_until(lambda: server.tasks(run)) == dict.fromkeys(expected, "Completed")
    [summary] = server.artifacts(run)
    assert "3 windows processed, 2 with an alarm" in summary
    assert "drift in b" in summary
    assert summary.index("1 open incident") < summary.index("3 windows processed")
    assert [alarm["window"] for alarm in wait_until(lambda: server.alarms(Path("named")))] == [2]

    cli("run data.csv --store named --runner prefect")
    assert len(server.flow_runs(Path("named"))) == 1, "with nothing new, no flow runs"


def test_stages_that_overlap_on_threads_are_each_a_task_of_the_flow(server, write_stream, cli, monkeypatch):
    monkeypatch.setattr("driftscope.core.pipeline.overlap.FEWEST_CELLS", 0)
    write_stream(600)
    cli(f"run data.csv --store threads --runner prefect --threads 4 {SETTINGS}")
    [run] = server.flow_runs(Path("threads"))
    assert list(wait_until(lambda: server.tasks(run)).values()) == ["Completed"] * (4 * len(STAGES) + 1)
    tasks = server.find("task_runs", flow_runs={"id": {"any_": [run["id"]]}})
    assert not any(task["task_inputs"].get("__parents__") for task in tasks), "none ran inside another"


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
    assert results("retried") == results("unbroken")


def test_a_server_that_does_not_answer_gives_one_message(prefect_server, write_stream, cli, monkeypatch):
    write_stream(400)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        monkeypatch.setenv("PREFECT_API_URL", f"http://me:s3cr3t@127.0.0.1:{deaf.getsockname()[1]}/api")
        result = cli(f"run data.csv --store nowhere --runner prefect {CHEAP}", code=2)
    assert "--runner inline" in result.stderr
    assert "s3cr3t" not in result.stderr
    assert not Path("nowhere").exists()
