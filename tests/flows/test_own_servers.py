"""The servers that Driftscope starts, beside a Prefect of the user's that they must leave alone."""

import os
import re
import shutil
import signal
import sqlite3
from contextlib import closing
from importlib.metadata import version
from pathlib import Path

import httpx
import psutil
import pytest
from driftscope.core.notify.identity import store_key
from driftscope.core.privacy import NO_TELEMETRY
from driftscope.flows.home import own_home
from driftscope.flows.server import LocalServer
from services import Receiver, SocksProxy, background, has_ended, tracked, wait_until
from streams import store_bytes
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

CHEAP = "--reference 300 --window 100 --stages drift"


def home_of(name):
    return Path(os.environ["DRIFTSCOPE_CACHE"], "prefect", version("prefect"), name)


def ask(home, query, *values):
    with closing(sqlite3.connect(home / "prefect.db", timeout=60)) as database, database:
        return [value for (value,) in database.execute(query, values)]


def recorded_tasks(store):
    query = "select t.state_name from task_run t join flow_run f on f.id = t.flow_run_id where f.name like ?"
    return ask(home_of("runs"), query, f"{store} %")


@pytest.fixture
def theirs(tmp_path):
    """The environment of a user who names a database of their own in every way. None of it may be touched."""
    (home := tmp_path / "their-home").mkdir()
    url = f"sqlite+aiosqlite:///{home}/named.db"
    (home / "prefect.db").write_text("their database")
    (home / "profiles.toml").write_text(f'active = "a"\n[profiles.a]\nPREFECT_API_DATABASE_CONNECTION_URL = "{url}"')
    (tmp_path / "prefect.toml").write_text(
        f'[server]\nmemo_store_path = "{home}/memo.toml"\ndatabase.connection_url = "{url}"'
    )
    before = store_bytes(home)
    yield {
        "PREFECT_HOME": str(home),
        "PREFECT_PROFILE": "a",
        "PREFECT_API_DATABASE_CONNECTION_URL": url,
        "PREFECT_SERVER_DATABASE_CONNECTION_URL": url,
        "PREFECT_SERVER_API_CORS_ALLOWED_ORIGINS": "*",
    }
    assert store_bytes(home) == before


@pytest.fixture(scope="module")
def database():
    """A file that Prefect has migrated. Copying it is quicker than making another."""
    with own_home(None) as home, LocalServer(home) as server:
        server.wait()
        assert server._kind == "lean"
        assert httpx.post(f"{server.api_url}/flows/", json={"name": "a"}, trust_env=False).status_code == 401
        assert_guarded(server.url, server.password)
    return home / "prefect.db"


def assert_guarded(url, password):
    flows, foreign = f"{url}/api/flows/filter", {"Origin": "http://elsewhere.example"}
    with httpx.Client(trust_env=False, timeout=60) as client:
        assert client.post(flows).status_code == 401
        assert client.post(flows, auth=("driftscope", "guess")).status_code == 401
        for answer in (
            client.options(flows, headers=foreign | {"Access-Control-Request-Method": "POST"}),
            client.post(flows, headers=foreign, auth=tuple(password.split(":"))).raise_for_status(),
        ):
            assert "access-control-allow-origin" not in answer.headers
    with pytest.raises(InvalidStatus), connect(f"ws{url[4:]}/api/events/in", proxy=None):
        pass


def way_in(serving):
    serving.wait_for("Ctrl+C stops it")
    url, file = re.search(r"runs at (\S+)\nThe password .* is in (.*)", serving.output).groups()
    assert Path(file).stat().st_mode & 0o077 == 0
    return url, Path(file).read_text()


def find(url, password, what):
    answer = httpx.post(f"{url}/api/{what}/filter", auth=tuple(password.split(":")), trust_env=False, timeout=60)
    return answer.raise_for_status().json()


def test_runs_at_once_end_quietly_with_every_task_recorded_and_shown(write_stream, cli, theirs, tmp_path):
    write_stream(600)
    Path("later.csv").write_text("other,columns\n1,2\n")
    command = ["driftscope", "run", "data.csv", "--runner", "prefect", "--reference", "300", "--stages", "drift"]
    with (
        Receiver() as proxy,
        background(
            [*command, "--store", "many", "--window", 10], tmp_path / "a.log", **theirs, ALL_PROXY="http://["
        ) as good,
        background(
            [*command, "later.csv", "--store", "bad", "--window", 100], tmp_path / "b.log", http_proxy=proxy.address
        ) as bad,
    ):
        assert (good.end(), bad.end()) == (0, 2), good.output + bad.output
    assert proxy.requests == []
    assert "Computed 30 windows" in good.output
    assert not re.search("Traceback|prefect", good.output, re.IGNORECASE)
    assert recorded_tasks("many") == ["Completed"] * (31 * 3 + 1)
    [message] = bad.output.splitlines()
    assert message.startswith("Error: ")
    assert "later.csv" in message
    assert recorded_tasks("bad"), "the fault came up inside the flow"

    cli("run data.csv --store inline --runner inline --reference 300 --window 10 --stages drift")
    assert tracked("many") == tracked("inline")

    with background(["driftscope", "serve", "--show-runs"], tmp_path / "shown.log", **theirs) as showing:
        assert {"many", "bad"} <= {run["name"].split()[0] for run in find(*way_in(showing), "flow_runs")}
        assert showing.end(signal.SIGTERM) == 0


def test_dask_workers_have_the_password(database, write_stream, cli, tmp_path):
    pytest.importorskip("distributed")
    write_stream(600)
    settings = "--by colour --reference 100 --window 40 --stages drift"
    with background(f"driftscope run data.csv --store dask --runner dask {settings}".split(), tmp_path / "log") as run:
        assert run.end() == 0, run.output
    assert ask(home_of("runs"), "select state_name from task_run where name = 'red, window 0: drift'") == ["Completed"]
    assert set(recorded_tasks("dask")) == {"Completed"}
    cli(f"run data.csv --store inline --runner inline {settings}")
    assert tracked("dask") == tracked("inline")


def test_a_killed_run_leaves_no_server_behind_and_none_reports_usage(write_stream, tmp_path):
    write_stream(400)
    command = f"driftscope run data.csv --store killed --runner prefect {CHEAP}".split()
    with background(command, tmp_path / "run.log", DO_NOT_TRACK="") as run:
        parent = psutil.Process(run.process.pid)
        [server] = wait_until(lambda: [c for c in parent.children() if "server_process" in " ".join(c.cmdline())])
        assert NO_TELEMETRY.items() <= server.environ().items()
        run.end(signal.SIGKILL)
        wait_until(lambda: has_ended(server))


@pytest.mark.parametrize("harm", ["update alembic_version set version_num = 'later'", "drop table flow_run", None])
def test_an_unusable_database_is_set_aside(database, tmp_path, harm):
    for file in (database, database.with_suffix(".revision")):
        shutil.copy(file, tmp_path)
    if harm:
        ask(tmp_path, harm)
    else:
        os.truncate(tmp_path / "prefect.db", 20_000)
    with LocalServer(tmp_path) as server:
        server.wait()
        assert find(server.url, server.password, "flow_runs") == []
    assert (tmp_path / "unusable-prefect.db").exists()


@pytest.mark.parametrize("cause", ["another version", "other internals"])
def test_the_plain_server_stands_in_for_the_lean_one(database, tmp_path, monkeypatch, cause):
    shutil.copy(database, tmp_path)
    if cause == "another version":
        monkeypatch.setattr("driftscope.flows.server.KNOWN_PREFECT", ())
    with LocalServer(tmp_path) as server:
        if cause == "other internals":
            server._process.kill()
        server.wait()
        assert server._kind == "temporary"
        assert_guarded(server.url, server.password)


def test_a_cache_that_cannot_be_written_stops_nothing(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("DRIFTSCOPE_CACHE", str(tmp_path / "file"))
    with own_home(None) as home:
        (home / "prefect.db").touch()
    assert not home.exists()


def test_two_serves_are_guarded_and_know_only_their_own_deployment(database, write_stream, cli, theirs, tmp_path):
    write_stream(600)

    def serve(store, **environment):
        (home := home_of(f"serve-{store_key(Path(store))}")).mkdir()
        shutil.copy(database, home)
        command = f"driftscope serve data.csv --store {store} --every 1h --runner prefect {CHEAP}"
        return background(command.split(), tmp_path / f"{store}.log", **theirs, **environment)

    with (
        Receiver() as receiver,
        SocksProxy() as proxy,
        serve(
            "one",
            DRIFTSCOPE_WEBHOOK=receiver.url,
            ALL_PROXY=f"socks://{proxy.address}",
            PREFECT_LOGGING_LEVEL="DEBUG",
            PREFECT_LOGGING_EXTRA_LOGGERS="httpx,httpcore",
        ) as one,
        serve("two") as two,
    ):
        for store, serving in (("one", one), ("two", two)):
            serving.wait_for("3 windows processed")
            url, password = way_in(serving)
            assert_guarded(url, password)
            assert [found["name"] for found in find(url, password, "deployments")] == [store_key(Path(store))]
            lines = [" ".join(child.cmdline()) for child in psutil.Process(serving.process.pid).children()]
            shown = repr([serving.output, lines, store_bytes(store), find(url, password, "logs")])
            assert not re.search(f"s3cr3t|{password.split(':')[1]}", shown)
        assert "Traceback" not in two.output
        assert "Another `driftscope serve`" in cli("serve data.csv --store two --every 1h", code=2).stderr
        assert (one.end(signal.SIGTERM), two.end(signal.SIGTERM)) == (0, 0)
    assert [message["window"] for message in receiver.messages] == [2]
    assert [f"127.0.0.1:{port}" for port in proxy.ports] == [receiver.address]
