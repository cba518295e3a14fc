"""Taking windows through the stages side by side.

A stage starts on a window once it has done the window before, and the stages that it needs have done this one. If it
asks for the history, it first waits until the window before is committed. So each stage sees what it would see if all
ran in turn, and the windows are committed in order.
"""

from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeVar

from ..contract.stage import Output, Stage, Work
from ..numerics.allocators import give_back
from ..numerics.libraries import one_thread_each
from ..numerics.threads import Aside, thread_count
from ..store.memory import Recent
from ..store.part import Part
from ..store.result import Result
from ..store.writer import Writer
from .runner import Runner, state_of, window_result

NEEDS = {
    "mixture": ("features",),
    "drift": ("features",),
    "projection": ("features", "mixture"),
    "ood": ("features", "drift"),
    "performance": ("features", "drift"),
    "adaptation": ("features", "mixture", "drift", "performance"),
    "degree": ("features", "mixture", "drift", "adaptation"),
    "incidents": ("features", "drift", "performance"),
}
"""The stages whose outputs a stage is given. One that is not listed needs all earlier ones."""
FEWEST_CELLS = 20_000
"""A smaller window is mostly Python, for which threads only take turns."""
HEAVY_CELLS = 1_000_000
"""A larger window takes much memory, and leaves much behind when it is freed."""
MOST_WINDOWS = 3
"""A further window is begun while fewer are under way, unless those are heavy together."""

T = TypeVar("T")


@dataclass(frozen=True)
class _Done:
    """A stage's output for a window, and its state after it."""

    output: Output
    state: Mapping[str, Part]


@dataclass
class _UnderWay:
    cells: int
    steps: dict[str, Aside[_Done]] = field(default_factory=dict)
    commit: Aside[Result] | None = None
    """None while its steps are being begun."""

    @property
    def calls(self) -> list[Aside[Any]]:
        return [*([self.commit] if self.commit else ()), *self.steps.values()]

    def result(self) -> Result:
        assert self.commit is not None
        return self.commit.result()


class Overlap:
    """For consecutive windows that have the same stages."""

    def __init__(self, stages: Sequence[Stage], history: Writer | Recent, runner: Runner) -> None:
        self._stages, self._history, self._runner = stages, history, runner
        self._under_way: deque[_UnderWay] = deque()

    def results(self, works: Iterator[Work]) -> Iterator[Result]:
        """After a failure, all earlier windows are committed, no later one is, and no thread is at work."""
        try:
            while True:
                try:
                    if (work := next(works, None)) is None:
                        break
                    shared = thread_count() > 1 and _cells(work) >= FEWEST_CELLS
                    if shared:
                        self._begin(work)
                except Exception:
                    yield from self._finish()
                    raise
                if not shared:
                    yield from self._finish()
                    yield self._in_turn(work)
                del work
                yield from self._make_room()
            yield from self._finish()
        finally:
            calls = [call for window in self._under_way for call in window.calls]
            for call in calls:
                call.cancel()
            for call in calls:
                call.abandon()

    def _in_turn(self, work: Work) -> Result:
        done: dict[str, _Done] = {}
        with one_thread_each():
            for stage in self._stages:
                done[stage.name] = self._step(stage, work, done)
        return self._commit(work, done)

    def _begin(self, work: Work) -> None:
        before = self._under_way[-1] if self._under_way else None
        work.await_history = before.result if before else None
        head, *rest = self._stages
        first = self._step(head, work, {})  # on this thread, where an interrupt can end a long one, as with images
        self._under_way.append(window := _UnderWay(_cells(work)))
        steps = window.steps
        steps[head.name] = Aside(lambda: first)
        for stage in rest:
            needed = {name: step for name, step in steps.items() if name in NEEDS.get(stage.name, steps)}
            earlier = before.steps[stage.name] if before else None
            steps[stage.name] = _then(partial(self._step, stage, work), needed, earlier)
        window.commit = _then(partial(self._commit, work), steps, before.commit if before else None)

    def _make_room(self) -> Iterator[Result]:
        """Of a heavy window, only the commit goes on beside the next one."""
        while len(self._under_way) > 1 and (len(self._under_way) >= MOST_WINDOWS or self._is_heavy()):
            yield self._finish_oldest()
        if self._is_heavy():
            for step in self._under_way[0].steps.values():
                step.result()

    def _is_heavy(self) -> bool:
        return sum(window.cells for window in self._under_way) >= HEAVY_CELLS

    def _finish(self) -> Iterator[Result]:
        while self._under_way:
            yield self._finish_oldest()

    def _finish_oldest(self) -> Result:
        result = self._under_way[0].result()
        self._under_way.popleft()
        return result

    def _step(self, stage: Stage, work: Work, earlier: Mapping[str, _Done]) -> _Done:
        """`work.outputs` holds only what the runner has made ahead."""
        if state_of(work.window, stage.context.settings) == "ok":
            own = work.with_outputs({name: done.output for name, done in earlier.items()})
            output = work.outputs.get(stage.name) or self._runner.stage(stage, own)
        else:
            output = stage.pass_over(work.with_outputs({}))
        if _cells(work) >= HEAVY_CELLS:
            give_back()
        return _Done(output, dict(stage.save()))

    def _commit(self, work: Work, done: Mapping[str, _Done]) -> Result:
        work = work.with_outputs({name: one.output for name, one in done.items()})
        result = window_result(work, self._stages[0].context, {name: one.state for name, one in done.items()})
        self._runner.commit(partial(self._history.append, result, work.window), work)
        return result


def _cells(work: Work) -> int:
    return len(work.window.rows) * work.window.rows.num_columns


def _then(
    function: Callable[[Mapping[str, _Done]], T], steps: Mapping[str, Aside[_Done]], before: Aside[T] | None
) -> Aside[T]:
    """Call a function with the results of some steps, and only after its call for the window before."""
    after: list[Aside[Any]] = [*([before] if before else ()), *steps.values()]
    return Aside(lambda: function({name: step.result() for name, step in steps.items()}), after=after)
