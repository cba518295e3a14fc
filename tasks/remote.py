"""What runs on Dask workers. Any of it may be run again, as when its worker dies."""

import asyncio
import pickle
import socket
from collections.abc import Callable
from importlib.metadata import version
from pathlib import Path
from typing import Any, TypeVar

from prefect.events.worker import EventsWorker

from ..core.contract.stage import Output, Stage, Work
from ..core.numerics.threads import using_threads
from ..core.pipeline.runner import run_stage
from .step import step_task

T = TypeVar("T")

AHEAD = step_task("stateless stages", repeatable=True)
BATCH = step_task("image batch", repeatable=True)
SEGMENT = step_task("segment", repeatable=False)


class Stages:
    """Fitted stateless stages, as a worker holds them."""

    def __init__(self, pickled: bytes) -> None:
        self.stages: list[Stage] = pickle.loads(pickled)


def on_one_core(call: Callable[..., T], *arguments: Any) -> T:
    """A worker's thread stands for one core, so its task starts no more."""
    with using_threads(1):
        return call(*arguments)


def run_stateless(fitted: Stages, pickled_window: bytes) -> dict[str, Output]:
    work = Work(pickle.loads(pickled_window))
    for stage in fitted.stages:
        work.outputs[stage.name] = run_stage(stage, work)
    return work.outputs


def describe_worker(folder: str) -> tuple[str, str, bool]:
    """Driftscope's version, the host, and whether a folder is there."""
    return version("driftscope"), socket.gethostname(), Path(folder).is_dir()


async def send_task_runs() -> None:
    """Send what Prefect still holds, and close its connection: the next run may have another server."""
    await asyncio.to_thread(EventsWorker.drain_all, timeout=60)
