"""The Dask runner: stateless stages, segments and image batches go to workers. The rest stays here, in order."""

import pickle
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..core.contract.stage import Stage, Work
from ..core.features.batches import mapping
from ..core.pipeline.outcome import Outcome
from ..core.pipeline.runner import INLINE, state_of
from ..core.pipeline.segment_plan import SegmentJob
from ..core.windows.window import Window
from ..tasks import remote
from ..tasks.step import Step
from ..tasks.windows import TaskRunner
from .cluster import Cluster, Order, Parcel, Started, connect
from .workers import LocalWorkers

AHEAD_PER_THREAD = 2
AHEAD_BYTES = 256 << 20
"""Windows are read ahead until each thread has two, or until their rows take this much memory."""


@contextmanager
def dask_runner(workers: str | LocalWorkers, store: Path) -> Iterator["DaskRunner"]:
    with connect(workers, store) as cluster:
        runner = DaskRunner(cluster)
        with mapping(runner.map_batches) if cluster.shares_files else nullcontext():
            yield runner


class DaskRunner(TaskRunner):
    def __init__(self, cluster: Cluster) -> None:
        super().__init__()
        self.cluster = cluster

    def ahead(self, stages: Sequence[Stage], works: Iterator[Work]) -> Iterator[Work]:
        """Every other stage needs the features. And on one machine, threads do this without the sending."""
        if not stages[0].stateless or self.cluster.is_local:
            yield from works
            return
        stages = [stage for stage in stages if stage.stateless]
        fitted = Parcel(pickle.dumps(stages), remote.Stages)
        names, step = ", ".join(stage.name for stage in stages), Step(remote.on_one_core, remote.run_stateless)
        waiting: deque[tuple[Work, Started[Any] | None]] = deque()

        def finish_oldest() -> Work:
            work, started = waiting.popleft()
            work.outputs = self.cluster.collect(started) if started else {}
            return work

        for work in works:
            started = None
            if state_of(work.window, stages[0].context.settings) == "ok":
                parcels = fitted, Parcel(pickle.dumps(_detached(work.window)))
                started = self.cluster.start(Order(remote.AHEAD, self.label(work, names), step, parcels))
            waiting.append((work, started))
            while len(waiting) > 1 and self._too_far([work for work, _ in waiting]):
                yield finish_oldest()
        while waiting:
            yield finish_oldest()

    def segments(self, jobs: Sequence[Any]) -> Iterable[Outcome]:
        if not self.cluster.shares_files:
            return super().segments(jobs)
        # Dask would queue a second one behind a long one, while another worker falls idle.
        spread = self.cluster.results((self._segment_order(job) for job in jobs if job.has_work), depth=1)
        return (next(spread) if job.has_work else job(INLINE) for job in jobs)

    def _segment_order(self, job: SegmentJob) -> Order[Any]:
        runner = TaskRunner(job.name) if self.cluster.records else INLINE
        return Order(remote.SEGMENT, f"segment {job.name[:80]}", Step(remote.on_one_core, job, runner))

    def map_batches(self, function: Callable[[Any], Any], batches: Sequence[Any]) -> Iterable[Any]:
        orders = (
            Order(remote.BATCH, f"images: batch {number} of {len(batches)}", Step(remote.on_one_core, function, batch))
            for number, batch in enumerate(batches, start=1)
        )
        return self.cluster.results(orders, AHEAD_PER_THREAD)

    def _too_far(self, works: list[Work]) -> bool:
        enough = len(works) > AHEAD_PER_THREAD * self.cluster.threads
        return enough or sum(work.window.rows.nbytes for work in works) > AHEAD_BYTES


def _detached(window: Window) -> Window:
    """A window's rows are a slice of a larger batch, all of which pickling would send."""
    return replace(window, rows=window.rows.take(np.arange(len(window.rows))))
