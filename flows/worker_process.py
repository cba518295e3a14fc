"""The process behind `LocalWorkers`. It imports what they need once, starts them, and replaces one that is killed.

Standard input is the lifeline. A first line gives the scheduler's address, and its end stops the workers, so that
none is left behind even by a parent that was killed.
"""

import asyncio
import gc
import logging
import multiprocessing
import os
import sys
from collections.abc import Sequence
from importlib import import_module
from multiprocessing.connection import wait
from multiprocessing.process import BaseProcess
from tempfile import TemporaryDirectory

from .server import LOOPBACK
from .workers import UNWATCHED

_FOR_EVERY_TASK = ("prefect.main", "prefect.task_engine", "prefect_dask", "..tasks.remote", "..tasks.windows")


def _work(scheduler: str, folder: str) -> None:
    import dask.config
    from distributed import Worker

    async def until_closed() -> None:
        async with Worker(
            scheduler,
            nthreads=1,
            memory_limit=0,  # A fixed share of the memory would stop a worker that the machine has room for.
            local_directory=folder,
            host=LOOPBACK,
            dashboard_address=f"{LOOPBACK}:0",
            silence_logs=logging.CRITICAL,
        ) as worker:
            await worker.finished()

    gc.enable()
    dask.config.set(UNWATCHED)
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    asyncio.run(until_closed())


def _load(stages: Sequence[str]) -> None:
    gc.disable()  # Imports make millions of objects, and no garbage.
    for module in (*_FOR_EVERY_TASK, "..core.pipeline.segment_plan", *(f"..core.{name}.stage" for name in stages)):
        import_module(module, __package__)
    gc.freeze()


def _supervise(count: int, scheduler: str, folder: str) -> None:
    def start() -> BaseProcess:
        """Only Linux's libraries are safe in a fork. Elsewhere each worker imports them again."""
        context = (
            multiprocessing.get_context("fork") if sys.platform == "linux" else multiprocessing.get_context("spawn")
        )
        process = context.Process(target=_work, args=(scheduler, folder))
        process.start()
        return process

    workers, lifeline = [start() for _ in range(count)], sys.stdin.fileno()
    while workers and lifeline not in (ended := wait([lifeline, *(worker.sentinel for worker in workers)])):
        for worker in [worker for worker in workers if worker.sentinel in ended]:
            worker.join()
            workers.remove(worker)
            if (worker.exitcode or 0) < 0:
                workers.append(start())
    for worker in workers:
        worker.kill()
    for worker in workers:
        worker.join()


if __name__ == "__main__":
    _load(sys.argv[2:])
    if address := sys.stdin.readline().strip():
        with TemporaryDirectory(prefix="driftscope-") as scratch:
            _supervise(int(sys.argv[1]), address, scratch)
    os._exit(0)  # Taking the interpreter apart would keep the parent waiting.
