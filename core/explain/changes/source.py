"""Locating changes in what a user names: a store, or a source that has none."""

from collections.abc import Sequence
from typing import Any

from ...errors import InputError, SettingsError
from ...settings import Settings
from ...sources.infer import infer_schema
from ...sources.source import open_source
from ...store.reader import Store
from ..framing import parse_range
from ..spooled import spooled
from ..stored import StoredStream
from ..stream import Progress
from .findings import Findings
from .locate import locate_changes

TYPING_ROWS = 10_000


def locate_in_store(
    store: Store,
    *,
    windows: tuple[int, int] | None = None,
    between: str | None = None,
    columns: Sequence[str] = (),
    alpha: float | None = None,
    progress: Progress | None = None,
) -> Findings:
    """The changes in a store's rows: all, those of the `windows` from one to another, or those `between` two bounds.

    `between` is FIRST..LAST, in rows or dates. `alpha` is by default the store's.
    """
    if windows and between:
        raise SettingsError("Give either windows or a range of rows or dates, not both.")
    stream = StoredStream(store)
    span = stream.span(*windows) if windows else parse_range(stream, between) if between else None
    names = [name for source in columns for name in stream.columns_of(source) or [source]]
    level = store.settings.alpha if alpha is None else alpha
    return locate_changes(stream, span, columns=names, alpha=level, progress=progress)


def locate_in_source(
    source: Any,
    settings: Settings,
    *,
    between: str | None = None,
    columns: Sequence[str] = (),
    progress: Progress | None = None,
) -> Findings:
    """The changes in a file, folder, glob or data frame, read as `settings` say. Its first rows fix the types."""
    if settings.by is not None:
        raise SettingsError("Segments are located in a store: `driftscope run --by` first, then `locate --segment`.")
    opened = open_source(source, settings)
    first = next((table for table in opened.batches() if len(table)), None)
    if first is None:
        raise InputError("The source has no rows.")
    schema = infer_schema(first.slice(0, TYPING_ROWS), settings)
    with spooled(schema, opened.batches(schema)) as stream:
        span = parse_range(stream, between) if between else None
        return locate_changes(stream, span, columns=columns, alpha=settings.alpha, progress=progress)
