"""The order of a window's stages, and one window's way through them. Every runner goes through here."""

import sys
from collections.abc import Callable
from functools import cache, cached_property
from importlib import import_module
from typing import Any, Self

import pyarrow as pa
import pyarrow.compute as pc
from threadpoolctl import ThreadpoolController

from ..settings.windows import OPTIONAL_STAGES
from ..sources.schema import ROW, TIME
from ..store.encoding import plain
from ..store.history import History
from ..store.result import Result
from ..windows.clock import Clock
from ..windows.window import REFERENCE, Window
from .stage import Context, Output, Stage, Work

ORDER = {
    "features": ("features.stage", "FeatureStage"),
    "mixture": ("mixture.stage", "MixtureStage"),
    "drift": ("drift.stage", "DriftStage"),
    "projection": ("projection.stage", "ProjectionStage"),
    "ood": ("ood.stage", "OodStage"),
    "adaptation": ("adaptation.stage", "AdaptationStage"),
    "degree": ("drift.degree_stage", "DegreeStage"),
}
"""Each stage's module and class. A stage that is off is not even imported."""

_THREADED = ("scipy.linalg", "sklearn", "openTSNE", "torch", "numba")


def run_stage(stage: Stage, work: Work) -> Output:
    """Run one stage on one window.

    Numerical libraries are held to one thread: the order of their sums, and so the store's bytes, would otherwise
    depend on the machine's load and on the runner.
    """
    with _thread_pools(stage.context).limit(limits=1):
        return stage.fit(work) if work.window.number == REFERENCE else stage.step(work)


def _thread_pools(context: Context) -> ThreadpoolController:
    """Finding the pools is slow, so it is repeated only once another library that brings one has been imported."""
    settings = context.settings
    if settings.text or settings.image or "ood" in settings.stages:
        import_module("sklearn.linear_model")  # these import it only in mid-step, too late to limit its threads
    return _find_pools(tuple(name in sys.modules for name in _THREADED))


@cache
def _find_pools(_loaded: tuple[bool, ...]) -> ThreadpoolController:
    return ThreadpoolController()


class Pipeline:
    """The stages of one stream, with their state."""

    def __init__(self, context: Context) -> None:
        self.context = context
        self.stages: list[Stage] = [
            getattr(import_module(f"...{module}", __name__), class_name)(context)
            for name, (module, class_name) in ORDER.items()
            if name not in OPTIONAL_STAGES or name in context.settings.stages
        ]

    @classmethod
    def resume(cls, context: Context, history: History, window: int) -> Self:
        """The pipeline as it was after a window."""
        pipeline = cls(context)
        for stage in pipeline.stages:
            stage.load(history.state(window, stage.name))
        return pipeline

    def state_of(self, window: Window) -> str:
        if not len(window.rows):
            return "empty"
        return "ok" if len(window.rows) >= self.context.settings.min_rows else "too_small"

    def process(self, work: Work, call: Callable[[Stage, Work], Output] = run_stage) -> Result:
        """Take a window through the stages that have not yet given their output for it."""
        window = work.window
        if (state := self.state_of(window)) == "ok":
            ready, work.outputs = work.outputs, {}
            for stage in self.stages:
                work.outputs[stage.name] = ready.get(stage.name) or call(stage, work)
        summary = {"window": window.number, "start": window.start, "end": window.end, "state": state}
        summary |= self._extent(window)
        per_row, tables = {"row": window.rows[ROW]}, {"rows": window.rows}
        notes: list[str] = []
        revisions: dict[int, dict[str, Any]] = {}
        if window.arrivals is not None:
            tables["arrivals"] = window.arrivals
        for output in work.outputs.values():
            summary |= output.summary
            per_row |= output.per_row
            tables |= output.tables
            notes += output.notes
            for earlier, values in output.revisions.items():
                revisions.setdefault(earlier, {}).update(values)
        return Result(
            plain(summary | {"notes": notes}),
            tables | {"results": pa.table(per_row)},
            {stage.name: dict(stage.save()) for stage in self.stages},
            plain(revisions),
        )

    def _extent(self, window: Window) -> dict[str, Any]:
        rows = pc.min_max(window.rows[ROW]).as_py()
        extent: dict[str, Any] = {"rows": len(window.rows), "repeated": window.repeated}
        extent |= {"first_row": rows["min"], "last_row": rows["max"]}
        if self.context.schema.timed and window.rows[TIME].null_count < len(window.rows):
            times = pc.min_max(window.rows[TIME].cast(pa.int64())).as_py()
            extent |= {"first_time": self._clock.text(times["min"]), "last_time": self._clock.text(times["max"])}
        return extent

    @cached_property
    def _clock(self) -> Clock:
        return Clock(self.context.schema.arrow().field(TIME).type)
