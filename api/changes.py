"""`locate`: what `driftscope locate` does."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from .core.errors import SettingsError
from .core.explain.changes.findings import Findings
from .core.explain.changes.source import locate_in_source, locate_in_store
from .core.settings import Settings
from .core.store.layout import holds_any_store
from .core.store.reader import Store


def locate(target: Any, *, between: str | None = None, columns: Sequence[str] = (), **settings: Any) -> Findings:
    """The rows at which the data changed: in a store (its path, or opened), or in a file, folder, glob or table.

    `between` is "FIRST..LAST", in rows or dates. `settings` say how a source is read; a store takes only `alpha`.
    """
    chosen = Settings.parse(settings)
    if isinstance(target, str | PathLike) and holds_any_store(Path(target)):
        target = Store(target)
    if not isinstance(target, Store):
        return locate_in_source(target, chosen, between=between, columns=columns)
    if others := settings.keys() - {"alpha"}:
        raise SettingsError(f"`{min(others)}` is for a source. A store's rows have been read already.")
    return locate_in_store(target, between=between, columns=columns, alpha=chosen.alpha if settings else None)
