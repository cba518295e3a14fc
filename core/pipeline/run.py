"""A whole run, from a source to a store that is up to date. Its plan is made before any stage or runner is imported."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any, Protocol

from ..settings import Settings
from ..sources.schema import ROW
from ..store import memo
from ..store.files import locked
from ..store.loose import read_pending
from ..store.segments import list_segments
from ..store.verify import count_windows
from .consent import require_named
from .label_notes import stored_label_notes
from .outcome import Outcome, Progress
from .replaced_images import find_replaced
from .request import RowPolicy, RunRequest, open_request
from .runner import INLINE, Runner


class Plan(Protocol):
    """It is valid for as long as the store stays locked."""

    @property
    def request(self) -> RunRequest: ...

    @property
    def has_work(self) -> bool:
        """False if no window has to be computed. `execute` is still due, and then needs only the inline runner."""

    def execute(self, runner: Runner, progress: Progress | None = None) -> Outcome: ...


Launch = Callable[[Plan, Progress | None], Outcome]
"""Starts a runner, such as Prefect, and executes a plan with it."""


def run(
    source: Any,
    store: str | PathLike[str],
    settings: Mapping[str, Any] | Settings | None = None,
    *,
    launch: Launch | None = None,
    rebuild: bool = False,
    forget: bool = False,
    only_add: bool = False,
    source_only: bool = False,
    progress: Progress | None = None,
) -> Outcome:
    """Process every window of a source that is new or changed.

    `source` is a file, folder or glob, a list of those, or an Arrow, pandas or Polars table. `settings` are laid over
    those that the store remembers; if they differ, `rebuild` allows the store to be recomputed. `RowPolicy` explains
    `forget`, `only_add` and `source_only`. `launch` is called only if there is work; without it, all runs inline.
    """
    path, policy = Path(store), RowPolicy(only_add, source_only, forget)
    with locked(path):
        request = open_request(source, path, settings, rebuild, policy)
        plan = make_plan(request)
        outcome = launch(plan, progress) if launch and plan.has_work else plan.execute(INLINE, progress)
        if isinstance(plan, Idle):
            return outcome
        memo.remember(path, inputs=request.stamp, store=(stamp := memo.store_stamp(path)), left_at=stamp)
        return replace(outcome, notes=(*outcome.notes, *stored_label_notes(request, outcome)))


def try_planning(source: Any, store: str | PathLike[str], settings: Mapping[str, Any] | Settings) -> Settings:
    """Refuse now what a run would refuse, compute nothing, and give the settings that the run would have."""
    with locked(path := Path(store)):
        return make_plan(open_request(source, path, settings, False, RowPolicy())).request.settings


def make_plan(request: RunRequest) -> Plan:
    """Read the source up to the first window that is new or changed; but nothing, if nothing was touched."""
    if request.sound and request.stamp is not None and memo.recall(request.store).get("inputs") == request.stamp:
        stores = list_segments(request.store).values() if request.settings.by else [request.store]
        if not any(find_replaced(request, store).rows for store in stores):
            return Idle(request)
    require_named(request.settings)
    from .segment_plan import plan_segments
    from .store_plan import plan_store

    return plan_store(request) if request.settings.by is None else plan_segments(request)


@dataclass(frozen=True)
class Idle:
    request: RunRequest
    has_work = False

    def execute(self, runner: Runner, progress: Progress | None = None) -> Outcome:
        store, notes = self.request.store, self.request.notes
        if self.request.settings.by is None:
            return replace(_standing(store), notes=notes)
        return Outcome(
            store, notes=notes, segments={name: _standing(one) for name, one in list_segments(store).items()}
        )


def _standing(store: Path) -> Outcome:
    return Outcome(store, stored=count_windows(store), waiting=len(read_pending(store, [ROW]) or ()))
