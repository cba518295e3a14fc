import os
import signal
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import numpy as np
import psutil
import pyarrow as pa
import pyarrow.csv
import pytest
from driftscope.core.pipeline.run import run
from services import background, free_port, has_ended, results, wait_until
from streams import drifting_table

pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def cluster(prefect_server, tmp_path_factory):
    """A scheduler and three workers, which work in a folder of their own."""
    from distributed import Client

    folder, address = tmp_path_factory.mktemp("cluster"), f"tcp://127.0.0.1:{free_port()}"
    hidden = ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    scheduler = ["dask", "scheduler", "--host", address, *hidden]
    worker = ["dask", "worker", address, "--host", "127.0.0.1", "--nthreads", 1, "--no-nanny", *hidden]
    with ExitStack() as stack:
        stack.enter_context(background(scheduler, folder / "scheduler.log"))
        for number in range(3):
            stack.enter_context(background(worker, folder / f"worker-{number}.log"))
        client = stack.enter_context(Client(address, timeout=400, set_as_default=False))
        client.wait_for_workers(3)
        yield client


def test_segments_fan_out(server, cluster, write_stream, cli):
    write_stream(600)
    settings = "--by colour --reference 100 --window 40 --stages drift"
    cli(f"run data.csv --store by --runner dask --scheduler {cluster.scheduler.address} {settings}")
    cli(f"run data.csv --store inline --runner inline {settings}")
    assert results("by") == results("inline")
    [flow_run] = server.flow_runs(Path("by"))
    assert {"segment red", "red, window 0: drift"} <= wait_until(lambda: server.tasks(flow_run)).keys()


def test_image_batches_fan_out(server, cluster, write_stream, cli):
    image = pytest.importorskip("PIL.Image")
    pytest.importorskip("torch")
    rng = np.random.default_rng(0)
    for name in (names := [f"{number}.png" for number in range(90)]):
        image.fromarray(rng.integers(0, 255, (16, 16, 3), dtype=np.uint8)).save(name)
    pyarrow.csv.write_csv(pa.table({"picture": names}), "images.csv")
    settings = "--image picture --image-features colour --reference 60 --window 30 --stages drift"
    cli(f"run images.csv --store pictures --runner dask --scheduler {cluster.scheduler.address} {settings}")
    cli(f"run images.csv --store inline --runner inline {settings}")
    assert results("pictures") == results("inline")
    [flow_run] = server.flow_runs(Path("pictures"))
    assert any(name.startswith("images: batch") for name in wait_until(lambda: server.tasks(flow_run)))


def test_workers_that_cannot_reach_prefect_still_work(server, cluster, tmp_path, monkeypatch):
    from driftscope.flows import cluster as module
    from driftscope.flows.runners import launch_flow

    monkeypatch.setattr(module.socket, "gethostname", lambda: "another-host")
    settings = {"reference": 300, "window": 100, "stages": "drift"}
    run(
        drifting_table(),
        tmp_path / "afar",
        settings,
        launch=partial(launch_flow, "dask", cluster.scheduler.address, None),
    )
    run(drifting_table(), tmp_path / "inline", settings)
    assert results(tmp_path / "afar") == results(tmp_path / "inline")
    [flow_run] = server.flow_runs(tmp_path / "afar")
    assert "window 0: features, drift" not in wait_until(lambda: server.tasks(flow_run))


def test_a_large_parcel_is_sent_without_a_warning_and_again_if_it_is_lost(server, cluster, tmp_path, recwarn):
    from driftscope.flows.cluster import Order, Parcel, connect
    from driftscope.flows.session import prefect_session
    from driftscope.tasks.remote import BATCH
    from driftscope.tasks.step import Step

    with prefect_session(), connect(cluster.scheduler.address, tmp_path) as workers:
        workers.records, parcel = False, Parcel(bytes(20_000_000))
        started = workers.start(Order(BATCH, "length", Step(len), [parcel]))
        first = parcel.send(cluster)
        assert workers.collect(started) == 20_000_000
        assert parcel.send(cluster) is first
        first.cancel()
        wait_until(started.future.cancelled)
        assert workers.collect(started) == 20_000_000
    assert not [warning for warning in recwarn if "large graph" in str(warning.message)]


@pytest.mark.parametrize("most_carried", [0, 1 << 20])
def test_results_equal_inlines_when_a_worker_is_killed(server, cluster, tmp_path, monkeypatch, most_carried):
    from driftscope.flows.runners import launch_flow

    monkeypatch.setattr("driftscope.flows.cluster.MOST_CARRIED", most_carried)
    workers, store = cluster.run(os.getpid), tmp_path / f"spread-{most_carried}"

    def kill_a_busy_worker(done, total):
        if done == 3:
            held = {worker: len(keys) for worker, keys in cluster.has_what().items()}
            os.kill(workers[max(held, key=held.get)], signal.SIGKILL)

    settings = {"reference": 300, "window": 20, "label": "label", "stages": "drift,ood,adaptation"}
    launch = partial(launch_flow, "dask", cluster.scheduler.address, None)
    run(drifting_table(), store, settings, launch=launch, progress=kill_a_busy_worker)
    run(drifting_table(), tmp_path / "inline", settings)
    assert len(cluster.nthreads()) == len(workers) - 1
    assert results(store) == results(tmp_path / "inline")
    [flow_run] = server.flow_runs(store)
    assert wait_until(lambda: server.tasks(flow_run))["window 14: features, drift, ood"] == "Completed"


def test_local_workers_take_segments_outlive_a_killed_one_and_end_quietly(server, write_stream, cli, tmp_path):
    write_stream(600)
    settings = "--by colour --reference 100 --window 40 --stages drift"
    command = f"driftscope run data.csv --store local --runner dask --threads 2 {settings}"
    with background(command.split(), tmp_path / "log") as local:
        parent = psutil.Process(local.process.pid)
        [starter] = wait_until(lambda: [c for c in parent.children() if "worker_process" in " ".join(c.cmdline())])
        workers = wait_until(lambda: len(found := starter.children()) == 2 and found)
        workers[0].kill()
        assert local.end() == 0, local.output
    assert all(map(has_ended, [starter, *workers]))
    inline = cli(f"run data.csv --store inline --runner inline {settings}")
    assert results("local") == results("inline")
    assert len(local.output.splitlines()) == len(inline.output.splitlines()), local.output


def test_one_stream_on_one_machine_needs_no_workers(server, write_stream, cli):
    write_stream(400)
    cli("run data.csv --store single --runner dask --reference 300 --window 100 --stages drift")
    [flow_run] = server.flow_runs(Path("single"))
    assert "window 0: drift" in wait_until(lambda: server.tasks(flow_run))


def test_a_scheduler_needs_the_dask_runner(write_stream, cli):
    write_stream(400)
    result = cli("run data.csv --store store --runner inline --scheduler tcp://127.0.0.1:8786", code=2)
    assert "--runner dask" in result.stderr
