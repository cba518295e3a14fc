"""A Dask cluster, through prefect-dask: a local one that ends with the run, or the user's."""

import logging
import socket
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, nullcontext, suppress
from contextvars import copy_context
from dataclasses import dataclass
from importlib.metadata import version
from itertools import islice
from pathlib import Path
from typing import Any, Generic, TypeVar
from urllib.parse import urlsplit

import dask.config
from distributed import Client, Future, KilledWorker, wait
from distributed.client import FutureCancelledError
from distributed.comm import CommClosedError
from prefect import Task
from prefect.settings import PREFECT_API_URL
from prefect_dask import DaskTaskRunner

from ..core.errors import DriftscopeError
from ..core.store import layout
from ..tasks import remote
from ..tasks.step import Step, perform
from .server import LOOPBACK
from .workers import UNWATCHED, LocalWorkers

T = TypeVar("T")

WAIT_SECONDS = 60
"""How long a run waits for a first worker, or for another once all are gone."""
MOST_CARRIED = 1 << 20
"""More bytes than this go to the workers ahead of a task. Fewer travel with it, and the scheduler keeps a copy."""
_ATTEMPTS = 4
_LOCAL_SCHEDULER = {
    "n_workers": 0,
    "host": LOOPBACK,
    "dashboard_address": f"{LOOPBACK}:0",
    "scheduler_kwargs": {"dashboard": False},
    "silence_logs": logging.CRITICAL,
}


class ClusterError(DriftscopeError):
    """A Dask cluster cannot be reached, or cannot do the work."""


class Parcel:
    """Bytes for one step or many. A worker gets them, or what `unpack` makes of them, once."""

    def __init__(self, content: bytes, unpack: Callable[[bytes], Any] | None = None) -> None:
        self._content, self._unpack = content, unpack
        self._sent: bytes | Future | None = None

    def send(self, client: Client) -> bytes | Future:
        """It is sent again only if it was lost with the workers that held it."""
        if self._sent is None or (isinstance(self._sent, Future) and self._sent.status in ("lost", "cancelled")):
            sent = self._content if len(self._content) <= MOST_CARRIED else client.scatter(self._content, hash=False)
            self._sent = client.submit(self._unpack, sent, pure=False) if self._unpack else sent
        return self._sent


@dataclass(frozen=True)
class Order(Generic[T]):
    """A step for a worker, which is given the parcels as its last arguments."""

    task: Task[..., Any]
    label: str
    step: Step[T]
    parcels: Sequence[Parcel] = ()


@dataclass(frozen=True)
class Started(Generic[T]):
    order: Order[T]
    future: Future
    result: Callable[[], Step[T]]


class Cluster:
    """Workers that perform steps."""

    def __init__(self, dask_runner: DaskTaskRunner, store: Path, local: LocalWorkers | None) -> None:
        self._runner, self._client, self._local = dask_runner, dask_runner.client, local
        self.is_local = local is not None
        self._flow_context = copy_context()
        """Steps are submitted from the flow: from inside a task, Prefect would send that task's arguments along."""
        self._await_workers(local.count if local else 1)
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
        self.send_task_runs()

    def start(self, order: Order[T]) -> Started[T]:
        sent = [self._send(parcel) for parcel in order.parcels]
        if not self.records:
            future = self._client.submit(perform, order.label, order.step, sent, pure=False)
            return Started(order, future, future.result)
        parameters = {"label": order.label, "step": order.step, "sent": sent}
        recorded = self._flow_context.copy().run(self._runner.submit, order.task, parameters)
        return Started(order, recorded.wrapped_future, recorded.result)

    def collect(self, started: Started[T]) -> T:
        """Wait for a step's result. Dask cancels one whose parcel was lost, so that one is started again."""
        for _ in range(_ATTEMPTS):
            self._await_any([started.future])
            try:
                return started.result().take()
            except KilledWorker:
                break
            except CancelledError:
                if not started.order.parcels or self._client.status != "running":
                    raise
                started = self.start(started.order)
        raise ClusterError(
            f"Several Dask workers died on {started.order.label}, most likely for want of memory. "
            "Give each worker more, or choose a smaller --window. The stored windows are safe."
        )

    def results(self, orders: Iterable[Order[T]], depth: int) -> Iterator[T]:
        """In order, though a slow step holds up no other. Each thread of the workers has `depth` steps at a time."""
        rest, started = iter(orders), deque[Started[T]]()
        while True:
            running = [one.future for one in started if not one.future.done()]
            for order in islice(rest, max(depth * self.threads - len(running), 0)):
                started.append(self.start(order))
                running.append(started[-1].future)
            if not started:
                return
            if started[0].future.done():
                yield self.collect(started.popleft())
            else:
                self._await_any(running)
                self._await_workers()

    def send_task_runs(self) -> None:
        self._client.run(remote.send_task_runs, on_error="ignore")

    def _send(self, parcel: Parcel) -> bytes | Future:
        """The scheduler may choose a worker that has just died."""
        for _ in range(_ATTEMPTS - 1):
            with suppress(OSError):
                return parcel.send(self._client)
            time.sleep(0.5)
            self._await_workers()
        return parcel.send(self._client)

    def _await_any(self, futures: Sequence[Future]) -> None:
        while not any(future.done() for future in futures):
            try:
                with self._client.as_current():
                    wait(futures, timeout=5, return_when="FIRST_COMPLETED")
            except TimeoutError:
                self._await_workers()
            except CancelledError:
                return

    def _await_workers(self, count: int = 1) -> None:
        deadline = time.monotonic() + WAIT_SECONDS
        while len(threads := self._client.nthreads()) < count:
            if self._local and self._local.have_ended:
                raise ClusterError("The local Dask workers have failed. Run again, or use --runner inline.")
            if time.monotonic() > deadline:
                if threads:
                    break
                raise ClusterError(
                    f"The Dask scheduler has had no worker for {WAIT_SECONDS} seconds. Start one, and run again."
                )
            time.sleep(0.05)
        self.threads: int = sum(threads.values())


@contextmanager
def connect(workers: str | LocalWorkers, store: Path) -> Iterator[Cluster]:
    """The cluster at a scheduler's address, or local workers with a scheduler in this process, on loopback."""
    local, address = (None, workers) if isinstance(workers, str) else (workers, None)
    runner = DaskTaskRunner(cluster_kwargs=_LOCAL_SCHEDULER) if local else DaskTaskRunner(address=address)
    with dask.config.set(UNWATCHED if local else {}), runner:
        try:
            client = runner.client
        except (OSError, ValueError) as error:
            if local:
                raise
            raise ClusterError(
                f"No Dask scheduler answers at {address}: {str(error).rstrip('.')}. "
                "Give an address such as tcp://host:8786, or leave out --scheduler for a local cluster."
            ) from None
        try:
            with local or nullcontext():
                if local:
                    local.join(client.scheduler_info()["address"])
                cluster = Cluster(runner, store, local)
                try:
                    yield cluster
                finally:
                    if client.status == "running":
                        cluster.send_task_runs()
        except (CommClosedError, FutureCancelledError):
            raise ClusterError(
                "The connection to the Dask scheduler was lost. The stored windows are safe; run again to go on."
            ) from None
