"""`driftscope report`."""

from pathlib import Path

import click

from ...core.errors import SettingsError
from ..console import err, progress_bar
from ..options import at_revision, open_chosen, rev_option, segment_option, store_argument


@click.command()
@store_argument
@click.option("-o", "--output", required=True, type=click.Path(path_type=Path), metavar="FILE.html", help="The page.")
@click.option("--window", type=click.IntRange(0), metavar="N", help="The window to report on. Default: the newest.")
@click.option("--rows", type=click.IntRange(0, 1000), default=0, metavar="N", help="Add the N most unusual rows.")
@click.option("--title", metavar="TEXT", help="What to call the data. Default: the store's name.")
@segment_option
@rev_option
def command(
    store: Path, output: Path, window: int | None, rows: int, title: str | None, segment: str | None, rev: str | None
) -> None:
    """Write one HTML page about STORE, to send around.

    It opens offline. It holds aggregates, and no rows of the data unless you ask for some with --rows.
    """
    if output.suffix.lower() not in (".html", ".htm"):
        raise SettingsError(f"The report is an HTML page, and {output} does not end in .html. Rename it.")
    from ...viewer.report.page import write_report

    name = title or ", ".join(filter(None, [store.resolve().name, segment, rev and f"at {rev}"]))
    with at_revision(store, rev) as path, progress_bar("Reading") as progress:
        write_report(open_chosen(path, segment), output, window, name=name, rows=rows, progress=progress)
    err.print(f"Wrote {output} ({output.stat().st_size / 1e6:.1f} MB).")
