"""A Dask cluster, through prefect-dask: a local one that ends with the run, or the user's."""

import logging
import socket
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import copy_context
from importlib.metadata import version
from pathlib import Path
from typing import Any, TypeVar
from urllib.parse import urlsplit

from dask.system import CPU_COUNT
from distributed import Future, KilledWorker
from distributed.client import FutureCancelledError
from distributed.comm import CommClosedError
from prefect import Task
from prefect.settings import PREFECT_API_URL
from prefect_dask import DaskTaskRunner

from ..core.errors import DriftscopeError
from ..core.privacy import NO_TELEMETRY
from ..core.store import layout
from ..tasks import remote
from ..tasks.step import Step, perform
from .server import LOOPBACK

T = TypeVar("T")

WAIT_SECONDS = 60
"""How long a run waits for a first worker, or for another once all are gone."""
MOST_LOCAL_WORKERS = 8


class ClusterError(DriftscopeError):
    """A Dask cluster cannot be reached, or cannot do the work."""


class Cluster:
    """Workers that perform steps."""

    def __init__(self, dask_runner: DaskTaskRunner, store: Path) -> None:
        self._runner, self._client = dask_runner, dask_runner.client
        self._flow_context = copy_context()
        """Steps are submitted from the flow: from inside a task, Prefect would send that task's arguments along."""
        self._await_worker()
        try:
            workers = self._client.run(remote.describe_worker, str((store / layout.LOCAL).resolve())).values()
        except ImportError as error:
            raise ClusterError(f"A Dask worker lacks {error.name}. Install Driftscope on every worker.") from None
        if others := {found for found, _, _ in workers} - {version("driftscope")}:
            raise ClusterError(
                f"A Dask worker has Driftscope {min(others)}, and this is {version('driftscope')}. "
                "Install the same version everywhere."
            )
        self.shares_files = all(sees_store for _, _, sees_store in workers)
        on_loopback = urlsplit(PREFECT_API_URL.value() or "").hostname in (None, "localhost", "::1", LOOPBACK)
        self.records = not on_loopback or all(host == socket.gethostname() for _, host, _ in workers)
        """Whether the workers can reach the Prefect server. If not, their work is not recorded there."""
        self.threads = sum(self._client.nthreads().values())
        self.send_task_runs()

    def share(self, make: Callable[[bytes], Any], content: bytes) -> Future:
        """A value for many steps. Unlike scattered data, the scheduler can make it again if its worker dies."""
        return self._client.submit(make, content, pure=False)

    def submit(self, task: Task[..., Any], label: str, step: Step[T], shared: Future | None = None) -> Callable[[], T]:
        """Start a step, and return a function that waits for its result."""
        if self.records:
            parameters = {"label": label, "step": step, "shared": shared}
            recorded = self._flow_context.run(self._runner.submit, task, parameters)
            future, result = recorded.wrapped_future, recorded.result
        else:
            future = self._client.submit(perform, label, step, shared, pure=False)
            result = future.result

        def collect() -> T:
            self._await(future)
            try:
                return result().take()
            except KilledWorker:
                raise ClusterError(
                    f"Several Dask workers died on {label}, most likely for want of memory. "
                    "Give each worker more, or choose a smaller --window. The stored windows are safe."
                ) from None

        return collect

    def send_task_runs(self) -> None:
        self._client.run(remote.send_task_runs, on_error="ignore")

    def _await(self, future: Future) -> None:
        while True:
            try:
                future.exception(timeout=5)
                return
            except TimeoutError:
                self._await_worker()

    def _await_worker(self) -> None:
        deadline = time.monotonic() + WAIT_SECONDS
        while not self._client.nthreads():
            if time.monotonic() > deadline:
                raise ClusterError(
                    f"The Dask scheduler has had no worker for {WAIT_SECONDS} seconds. Start one, and run again."
                )
            time.sleep(0.1)


@contextmanager
def connect(scheduler: str | None, store: Path) -> Iterator[Cluster]:
    """The cluster at a scheduler's address; without one, a process for each core, on loopback."""
    with DaskTaskRunner(address=scheduler) if scheduler else DaskTaskRunner(cluster_kwargs=_local()) as runner:
        try:
            client = runner.client
        except (OSError, ValueError) as error:
            if scheduler is None:
                raise
            raise ClusterError(
                f"No Dask scheduler answers at {scheduler}: {str(error).rstrip('.')}. "
                "Give an address such as tcp://host:8786, or leave out --scheduler for a local cluster."
            ) from None
        try:
            cluster = Cluster(runner, store)
            try:
                yield cluster
            finally:
                if client.status == "running":
                    cluster.send_task_runs()
        except (CommClosedError, FutureCancelledError):
            raise ClusterError(
                "The connection to the Dask scheduler was lost. The stored windows are safe; run again to go on."
            ) from None


def _local() -> dict[str, Any]:
    return {
        "n_workers": min(CPU_COUNT, MOST_LOCAL_WORKERS),
        "threads_per_worker": 1,
        "memory_limit": 0,  # A fixed share of the memory would kill a worker that the machine has room for.
        "host": LOOPBACK,
        "dashboard_address": f"{LOOPBACK}:0",
        "scheduler_kwargs": {"dashboard": False},
        "silence_logs": logging.CRITICAL,
        "env": dict(NO_TELEMETRY),
    }
