"""`run`: what `driftscope run --runner inline` does."""

from os import PathLike
from typing import Any

from .core.pipeline import run as pipeline
from .core.pipeline.outcome import Outcome


def run(
    source: Any, store: str | PathLike[str], *, rebuild: bool = False, forget: bool = False, **settings: Any
) -> Outcome:
    """Process every window of a file, folder, glob or table that is new or changed, in this process.

    `driftscope.flows` does the same under Prefect.
    """
    return pipeline.run(source, store, settings, rebuild=rebuild, forget=forget)
