"""`run`: what `driftscope run --runner inline` does."""

import warnings
from dataclasses import replace
from os import PathLike
from typing import Any

from .core.errors import DriftscopeWarning
from .core.numerics.threads import using_threads
from .core.pipeline import run as pipeline
from .core.pipeline.outcome import Outcome
from .core.sources.source import listed_sources
from .core.store.manifest import read_manifest


def run(
    source: Any,
    store: str | PathLike[str],
    *,
    rebuild: bool = False,
    forget: bool = False,
    only_add: bool = False,
    source_only: bool = False,
    threads: int | None = None,
    **settings: Any,
) -> Outcome:
    """Process every window that is new or changed, in this process. `driftscope.flows` does it under Prefect.

    Args:
        source: A file, folder or glob, a list of those, or an Arrow, pandas or Polars table.
        store: The folder that keeps the results.
        rebuild: Recompute the store if the settings have changed, and do not refuse.
        forget: Discard the stored rows that the source no longer holds, and all that were set aside before.
        only_add: Add the source's unknown rows, and let none replace a stored row.
        source_only: Set aside the stored rows that the source no longer holds.
        threads: The cores to use; the results are the same. By default, $DRIFTSCOPE_THREADS, or else all, up to 8.
        **settings: Those of `Settings`. The store remembers them.

    A source that replaces much of the store gives a `DriftscopeWarning`.

    >>> import driftscope, numpy as np, pyarrow as pa
    >>> table = pa.table({"x": np.random.default_rng(0).normal(size=500) + 3 * (np.arange(500) >= 400)})
    >>> driftscope.run(table[:400], "store", reference=300, window=100, stages="drift").windows
    range(0, 1)
    >>> driftscope.run(table, "store").windows
    range(1, 2)
    """
    with using_threads(threads):
        outcome = pipeline.run(
            listed_sources(source),
            store,
            settings,
            rebuild=rebuild,
            forget=forget,
            only_add=only_add,
            source_only=source_only,
        )
    for warning in outcome.all_warnings:
        warnings.warn(warning, DriftscopeWarning, stacklevel=2)
    return _with_column_notes(outcome)


def _with_column_notes(outcome: Outcome) -> Outcome:
    """Add what the command line prints in its table of columns. The whole has each note of its segments once."""
    own = read_manifest(outcome.store).table.notes() if outcome.fitted else []
    segments = {name: _with_column_notes(one) for name, one in outcome.segments.items()}
    theirs = (note for name, one in segments.items() for note in one.notes if note not in outcome.segments[name].notes)
    return replace(outcome, notes=(*dict.fromkeys([*own, *theirs]), *outcome.notes), segments=segments)
