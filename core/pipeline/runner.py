"""Calling stages. This runner does it in the process; Prefect's and Dask's override it."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from importlib import import_module
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..contract.stage import Context, Output, Stage, Work
from ..numerics.lazy import LazyMapping
from ..numerics.libraries import one_thread_each
from ..settings import Settings
from ..sources.buffers import Cells, from_numpy
from ..sources.schema import ROW, TIME
from ..store.encoding import plain
from ..store.part import Part
from ..store.result import Result
from ..store.summary import Measures, State, Summary
from ..windows.span import Clock
from ..windows.window import REFERENCE, Window
from .outcome import Outcome


def stage_classes(settings: Settings) -> list[type[Stage]]:
    """A stage that is off is not even imported."""
    modules = {name: import_module(f"...{name}.stage", __name__) for name in settings.running_stages}
    return [getattr(module, f"{name.title()}Stage") for name, module in modules.items()]


def run_stage(stage: Stage, work: Work) -> Output:
    """Run one stage on one window."""
    with one_thread_each():
        return stage.fit(work) if work.window.number == REFERENCE else stage.step(work)


def state_of(window: Window, settings: Settings) -> State:
    return "ok" if len(window.rows) >= settings.min_rows else "too_small" if len(window.rows) else "empty"


def window_result(work: Work, context: Context, state: Mapping[str, Mapping[str, Part]]) -> Result:
    """All that is kept of a window whose stages have given their outputs."""
    window, outputs = work.window, work.outputs.values()
    line = _extent(window, context) | {"notes": [note for output in outputs for note in output.notes]}
    per_row, tables = {"row": window.rows[ROW]}, {"rows": window.rows}
    revisions: dict[int, Measures] = {}
    if window.arrivals is not None:
        tables["arrivals"] = window.arrivals
    for output in outputs:
        line |= output.measures.to_json()
        per_row = {name: column for name, column in per_row.items() if name not in output.per_row}
        per_row |= output.per_row  # A column that is given again takes the later place.
        for earlier, measures in output.revisions.items():
            revisions[earlier] = Measures.from_json((revisions.get(earlier, measures) | measures).to_json())
    results = pa.table({name: _as_arrow(column) for name, column in per_row.items()})
    return Result(
        Summary.from_json(line),
        LazyMapping.join(tables, *(output.tables for output in outputs), {"results": results}),
        state,
        revisions,
    )


def _as_arrow(column: Any) -> Cells:
    return from_numpy(column) if isinstance(column, np.ndarray) and column.dtype.kind in "biuf" else column


def _extent(window: Window, context: Context) -> dict[str, Any]:
    rows, first_time, last_time = pc.min_max(window.rows[ROW]).as_py(), None, None
    if context.schema.timed and window.rows[TIME].null_count < len(window.rows):
        times = pc.min_max(window.rows[TIME].cast(pa.int64())).as_py()
        first_time, last_time = map(Clock(window.rows[TIME].type.tz).text, times.values())
    return plain(
        {
            "window": window.number,
            "start": window.start,
            "end": window.end,
            "rows": len(window.rows),
            "state": state_of(window, context.settings),
            "repeated": window.repeated,
            "first_row": rows["min"],
            "last_row": rows["max"],
            "first_time": first_time,
            "last_time": last_time,
        }
    )


class Runner:
    def ahead(self, stages: Sequence[Stage], works: Iterator[Work]) -> Iterator[Work]:
        """Yield the works in order. A runner may look ahead, and fill in the outputs of stateless stages.

        No work here is the reference or has decisions, so those stages' state holds for all of them. Only a window
        whose `state_of` is "ok" passes the stages.
        """
        return works

    def stage(self, stage: Stage, work: Work) -> Output:
        """Run one stage of one window. Only a stateless stage may be tried again after a failure."""
        return run_stage(stage, work)

    def commit(self, write: Callable[[], None], work: Work) -> None:
        """Write one window to the store. `write` may be tried again."""
        write()

    def segments(self, jobs: Sequence[Callable[["Runner"], Outcome]]) -> Iterable[Outcome]:
        """Run each segment's job, and give the outcomes in order. A job can be pickled, and has a `name`."""
        return (job(self) for job in jobs)


INLINE = Runner()
