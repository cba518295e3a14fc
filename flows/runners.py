"""The runners that `driftscope run` offers besides the inline one. Importing this loads no Prefect."""

import gc
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from importlib import import_module
from importlib.util import find_spec

from ..core.errors import SettingsError, did_you_mean
from ..core.numerics.threads import thread_count
from ..core.pipeline.outcome import Outcome, Progress
from ..core.pipeline.run import Plan
from ..core.pipeline.runner import INLINE, stage_classes
from .session import prefect_session
from .workers import LocalWorkers

RUNNERS = ("prefect", "inline", "dask")


def launch_flow(
    name: str, scheduler: str | None, stale_after: float | None, plan: Plan, progress: Progress | None
) -> Outcome:
    """Execute a plan as a Prefect flow, on the user's server or on a temporary one."""
    workers = _workers(name, scheduler, plan)
    with ExitStack() as stack:
        with _importing():
            local = workers if isinstance(workers, LocalWorkers) else None
            server = stack.enter_context(prefect_session(beside=local))
            from .planned import run_as_flow

            if workers:  # Use the time in which the server loads.
                import_module(".dask_runner", __package__)
            if not workers or plan.request.settings.by is None:
                stage_classes(plan.request.settings)
        if server is not None:
            server.wait()
        work = partial(_execute, name, workers, plan, progress)
        return run_as_flow(work, plan.request.store, stale_after, temporary=server is not None)


@contextmanager
def _importing() -> Iterator[None]:
    """Imports make millions of objects and no garbage. They would else be walked through at every full collection."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        if collecting:
            gc.enable()


def execute_in_flow(name: str, scheduler: str | None, plan: Plan, progress: Progress | None) -> Outcome:
    """Execute a plan with tasks that belong to the flow that is running."""
    return _execute(name, _workers(name, scheduler, plan), plan, progress)


def _workers(name: str, scheduler: str | None, plan: Plan) -> str | LocalWorkers | None:
    """The user's scheduler, or local workers if there is work that threads do less well: segments or images."""
    if name != "dask" or scheduler is not None:
        return scheduler
    from ..core.pipeline.segment_plan import SegmentPlan
    from ..core.pipeline.store_plan import StorePlan

    if isinstance(plan, SegmentPlan):
        busy = sum(job.has_work for job in plan.jobs)
        return LocalWorkers(min(thread_count(), busy), plan.request.settings.running_stages) if busy > 1 else None
    has_images = isinstance(plan, StorePlan) and any(column.kind == "image" for column in plan.start.schema.columns)
    return LocalWorkers(thread_count(), ["features"]) if has_images else None


def _execute(name: str, workers: str | LocalWorkers | None, plan: Plan, progress: Progress | None) -> Outcome:
    if workers is not None:
        from .dask_runner import dask_runner

        with dask_runner(workers, plan.request.store) as runner:
            return plan.execute(runner, progress)
    from ..tasks.windows import TaskRunner

    return plan.execute(INLINE if name == "inline" else TaskRunner(), progress)


def check_runner(name: str, scheduler: str | None) -> None:
    if name not in RUNNERS:
        raise SettingsError(f"There is no runner {name!r}: choose {', '.join(RUNNERS)}.{did_you_mean(name, RUNNERS)}")
    if scheduler is not None and name != "dask":
        raise SettingsError("--scheduler is the address of a Dask scheduler. Add --runner dask.")
    if name == "dask" and find_spec("prefect_dask") is None:
        raise SettingsError("--runner dask needs Dask. Install Driftscope with its `dask` extra.")
