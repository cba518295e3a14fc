"""`driftscope verify`."""

from pathlib import Path

import click

from ...core.errors import StoreError
from ...core.store import memo
from ...core.store.segments import list_segments
from ...core.store.verify import count_windows, find_damage
from ...core.windows.describe import counted
from ..console import out, printable
from ..options import store_argument


@click.command()
@store_argument
def command(store: Path) -> None:
    """Check every file of STORE against its checksum. Exits with 2 if one is damaged."""
    folders = list(list_segments(store).values()) or [store]
    damage = [found for folder in folders for found in find_damage(folder)]
    for found in damage:
        out.print(printable(f"{found.file} {found.problem}."))
    if damage:
        memo.remember(store, store=None)  # a disk can spoil a file without touching its times
        raise StoreError(
            f"{store} has {counted(len(damage), 'damaged file')}. `driftscope run` on the source mends it."
        )
    out.print(f"{store} is whole: {counted(sum(map(count_windows, folders)), 'window')} and the reference checked.")
