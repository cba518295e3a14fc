"""`driftscope branch`."""

from pathlib import Path
from typing import Any

import click

from ...core.pipeline.branch import branch
from ...core.store.segments import choose_segment
from ..console import progress_bar
from ..options import Sectioned, given_options, segment_option, settings_options, store_argument
from ..summary import print_outcome


@click.command(cls=Sectioned)
@store_argument
@click.argument("target", type=click.Path(path_type=Path))
@click.option("--at", type=click.IntRange(0), metavar="N", help="The last window to share. Without it, none is shared.")
@segment_option
@settings_options()
def command(store: Path, target: Path, at: int | None, segment: str | None, **flags: Any) -> None:
    """Make a new store from a past window of STORE.

    TARGET goes on with other settings or decisions. Its later windows are recomputed from their stored rows, so the
    source is not needed. STORE stays as it is.
    """
    with progress_bar() as progress:
        outcome = branch(choose_segment(store, segment), target, at, given_options(flags), progress)
    print_outcome(outcome)
