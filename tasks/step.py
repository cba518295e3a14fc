"""Work that Prefect runs and records, but cannot look into."""

import errno
from collections.abc import Callable, Sequence
from typing import Any, Generic, TypeVar

from prefect import Task
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.objects import State, TaskRun

T = TypeVar("T")

RETRY_DELAYS = [0.5, 3.0]
_PASSING = {errno.EAGAIN, errno.EBUSY, errno.EIO, errno.EMFILE, errno.ENFILE, errno.ENOMEM, errno.ESTALE}


class Step(Generic[T]):
    """A call, and then its result.

    Prefect walks through the arguments and results of tasks and may keep them until the flow ends. A step is no
    collection and no dataclass, so a window of a million rows costs Prefect as little as an empty one.
    """

    def __init__(self, call: Callable[..., T], *arguments: Any) -> None:
        self._call, self._arguments = call, arguments
        self._result: list[T] = []

    def perform(self, *last: Any) -> "Step[T]":
        self._result = [self._call(*self._arguments, *last)]
        del self._call, self._arguments
        return self

    def take(self) -> T:
        """Hand over the result, and keep nothing alive."""
        return self._result.pop()


def may_pass(error: BaseException | None) -> bool:
    """Whether trying again could help: a network disk's hiccup or a want of memory, but not bad input or a bug."""
    if error is None:
        return False
    if isinstance(error, MemoryError | TimeoutError | ConnectionError):
        return True
    return error.errno in _PASSING if isinstance(error, OSError) else may_pass(error.__cause__)


def perform(label: str, step: Step[T], sent: Sequence[Any] = ()) -> Step[T]:
    """`sent` holds further arguments that Dask brings to the worker."""
    return step.perform(*sent)


def _worth_retrying(task: Task[..., Any], run: TaskRun, state: State[Any]) -> bool:
    return isinstance(state.data, BaseException) and may_pass(state.data)


def step_task(name: str, *, repeatable: bool) -> Task[..., Step[Any]]:
    """A task that performs a step under its label. The store is the cache, so Prefect hashes and persists nothing."""
    task = Task(
        perform,
        name=name,
        task_run_name="{label}",
        cache_policy=NO_CACHE,
        persist_result=False,
        retries=len(RETRY_DELAYS) if repeatable else 0,
        retry_delay_seconds=RETRY_DELAYS,
        retry_condition_fn=_worth_retrying,
    )
    task.task_key = name  # Prefect counts a key's runs without a lock, and different stages run at once.
    return task
