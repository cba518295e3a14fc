"""A new store that shares another's past up to some window, and goes on with other settings or decisions."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from ..disk import copy_folder
from ..errors import SettingsError, StoreError
from ..markers import holds_any_store
from ..settings import flag
from ..settings.media import MediaSettings
from ..settings.reading import ReadingSettings
from ..store import layout
from ..store.decision_log import append_decision, read_decisions, read_log
from ..store.files import locked, writing
from ..store.log_copy import copy_log, outside_log
from ..store.loose import read_loose
from ..store.manifest import Era, Manifest
from ..store.paths import settled
from ..store.reader import Store
from ..store.result import decisions_digest
from ..store.writer import Writer
from ..windows.window import REFERENCE
from .changes import changed, given_tables, merged
from .inputs import by_window, decisions_log, stored_window
from .loop import Pipeline, notes_of
from .outcome import Outcome, Progress

_CUTS = ("reference", "window", "step", "min_rows")
_FITTED = ("stages", "seed", "learner", "positive", "metric", "costs")
"""What is settled when the reference is fitted, and so can change only in a branch from the start."""


def branch(
    store: str | PathLike[str],
    target: str | PathLike[str],
    window: int | None = None,
    settings: Mapping[str, Any] | None = None,
    progress: Progress | None = None,
) -> Outcome:
    """Copy a store up to a window, and recompute its later windows from their stored rows.

    Args:
        store: The store to start from. It stays as it is.
        target: A new folder for the branch.
        window: The last window that the two share. Without it, even the reference is fitted again.
        settings: Those that change. The branch takes the decisions up to `window` along, or else those of the log
            that `decisions` names.
        progress: Called after each window, with how many are done and how many there are.

    >>> import driftscope, numpy as np, pyarrow as pa
    >>> table = pa.table({"x": np.random.default_rng(0).normal(size=500) + 3 * (np.arange(500) >= 400)})
    >>> _ = driftscope.run(table, "store", reference=300, window=100, stages="drift")
    >>> driftscope.branch("store", "stricter", 0, {"alpha": 0.001}).windows
    range(1, 2)
    """
    origin, path = Store(store), Path(target)
    if window is not None:
        origin.summary(window)
    manifest = _manifest(origin, window, {"decisions": None, **(settings or {})})
    if manifest.settings.decisions is None:
        decisions = [d for d in read_decisions(origin.decisions_path) if window is not None and d.window <= window]
    else:
        decisions = read_decisions(decisions_log(path, manifest.settings))
    grouped, shared = by_window(decisions), range(REFERENCE, REFERENCE if window is None else window + 1)
    redecided = (n for n in shared if origin.record(n)["inputs"]["decisions"] != decisions_digest(grouped.get(n, ())))
    first = next(redecided, shared.stop)
    with locked(path):
        if holds_any_store(path):
            raise StoreError(f"{path} is a store already. Branch into a new folder.")
        with writing(path):  # all goes into the draft, so that a branch is whole or absent
            for number in range(REFERENCE, first):
                folder = layout.window_folder(number)
                copy_folder(origin.path / folder, path / layout.DRAFT / folder)
            (path / layout.DECISIONS).unlink(missing_ok=True)
        if log := outside_log(manifest.settings.decisions):
            copy_log(path, read_log(log))
        else:
            append_decision(path / layout.DECISIONS, *decisions)
        windows = (stored_window(origin, number, grouped) for number in range(first, len(origin)))
        writer = Writer(path, manifest, max(first, 0), replacing=True)
        notes = notes_of(Pipeline(writer, stored=lambda _: origin).results(windows), first, origin.__len__, progress)
        writer.finish(read_loose(origin.path))
    return Outcome(path, range(max(first, 0), len(origin)), notes=tuple(notes))


def _manifest(origin: Store, window: int | None, options: Mapping[str, Any]) -> Manifest:
    old = origin.settings
    if tables := given_tables(options):
        raise SettingsError(f"A branch keeps the stored rows and labels, so it takes no table as {next(iter(tables))}.")
    new = settled(merged(old, options))
    names = changed(old, new)
    if fixed := [*changed(old, new, ReadingSettings, MediaSettings), *(name for name in names if name in _CUTS)]:
        raise SettingsError(
            f"A branch keeps the stored rows and windows, so it cannot change {flag(fixed[0])}. "
            "Run the source into a new store."
        )
    if window is None:
        return Manifest(settings=new, table=origin.schema)
    if fitted := [name for name in names if name in _FITTED]:
        raise SettingsError(f"{flag(fitted[0])} is settled by the reference. To change it, leave out --at.")
    earlier = [era for era in origin.manifest.earlier if era.last_window < window]
    if changed(before := origin.manifest.settings_at(window), new):
        earlier.append(Era(last_window=window, settings=before))
    return Manifest(settings=new, table=origin.schema, earlier=tuple(earlier))
