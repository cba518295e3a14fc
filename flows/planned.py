"""The flow of `driftscope run`, whose plan was made before Prefect was imported."""

import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any
from uuid import UUID

import prefect.flow_engine  # Prefect would import both only once the server has loaded.
import prefect.task_engine  # noqa: F401
from prefect import Flow, get_client
from prefect.exceptions import ObjectNotFound

from ..core.markers import holds_any_store
from ..core.notify.notifier import Notifier
from ..core.pipeline.outcome import Outcome
from ..tasks.reports import Events
from .reporting import BACKFILL, CHECK, Report, run_name

_RECORDING_SECONDS = 300


class _Local:
    """A call that stays in this process. Prefect copies a flow and its parameters to its server and to Dask's tasks."""

    def __init__(self, call: Callable[[], Outcome] | None) -> None:
        self.call = call

    def __reduce__(self) -> tuple[type, tuple[None]]:
        return type(self), (None,)


class _PlainFlow(Flow[[str], Outcome]):
    def serialize_parameters(self, parameters: dict[str, Any]) -> dict[str, Any]:
        """They are text already. Prefect would import FastAPI to encode them."""
        return parameters


def run_as_flow(work: Callable[[], Outcome], store: Path, stale_after: float | None, *, temporary: bool) -> Outcome:
    """A `temporary` server keeps no events, and is about to stop: wait until it has recorded the task runs."""
    report, notifier = Report(store), Notifier(store, [] if temporary else [Events(store)], stale_after)
    local = _Local(notifier.watching()(partial(report.on, work)))

    def execute(store: str) -> Outcome:
        assert local.call is not None
        return local.call()

    name = CHECK if holds_any_store(store) else BACKFILL
    recorded = _PlainFlow(
        execute, name=name, flow_run_name=run_name, persist_result=False, validate_parameters=False, retries=0
    )
    try:
        return recorded(str(store.resolve()))
    finally:
        if temporary and report.task_run is not None:
            _await_record(report.task_run)


def _await_record(task_run: UUID) -> None:
    """The server records task runs in the order of their events, so the last one stands for all."""
    deadline = time.monotonic() + _RECORDING_SECONDS
    with get_client(sync_client=True) as client:
        while time.monotonic() < deadline:
            with suppress(ObjectNotFound):
                if (state := client.read_task_run(task_run).state) and state.is_final():
                    return
            time.sleep(0.02)
