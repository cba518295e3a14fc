"""`driftscope export`."""

from pathlib import Path

import click

from ...core.sources.write import write_table
from ...core.store.export import row_results
from ..console import err
from ..options import at_revision, open_chosen, rev_option, segment_option, store_argument


@click.command()
@store_argument
@click.option("-o", "--output", required=True, type=click.Path(path_type=Path), help="A .csv or .parquet file.")
@click.option("--window", type=click.IntRange(0), metavar="N", help="Only this window.")
@click.option("--source-columns", is_flag=True, help="Add each row's values from the source.")
@segment_option
@rev_option
def command(
    store: Path, output: Path, window: int | None, source_columns: bool, segment: str | None, rev: str | None
) -> None:
    """Write the per-row results of STORE to a file."""
    with at_revision(store, rev) as path:
        write_table(row_results(open_chosen(path, segment), window, source_columns), output)
    err.print(f"Wrote {output}.")
