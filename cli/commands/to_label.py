"""`driftscope to-label`."""

from pathlib import Path

import click

from ..console import err
from ..options import open_chosen, segment_option, store_argument
from .decide import parse_numbers


@click.command()
@store_argument
@click.option("-n", "--count", default=100, show_default=True, type=click.IntRange(1), metavar="N", help="How many.")
@click.option("-o", "--output", type=click.Path(path_type=Path), help="A .csv or .parquet file. Default: CSV, printed.")
@click.option("--window", metavar="A[,B..C]", help="The windows to choose from. Default: the latest.")
@click.option("--measure", is_flag=True, help="Draw rows with known chances, to measure your model by their labels.")
@click.option("--metric", metavar="NAME", help="With --measure: the one to be most precise. Default: the store's.")
@click.option("--seed", type=click.IntRange(0), metavar="N", help="For another list. Default: the store's.")
@segment_option
def command(
    store: Path,
    count: int,
    output: Path | None,
    window: str | None,
    measure: bool,
    metric: str | None,
    seed: int | None,
    segment: str | None,
) -> None:
    """List the unlabelled rows of STORE that are most worth labelling.

    Fill in the file's label column, and give it to `driftscope run --labels`. A list that was drawn with --measure
    goes to `driftscope performance --sample`.
    """
    from ...core.adaptation.to_label import rows_to_label
    from ...core.sources.write import csv_bytes, write_table
    from ...core.wording import counted
    from ..performance import print_next_steps

    opened = open_chosen(store, segment)
    windows = parse_numbers(window, "--window") or None
    rows = rows_to_label(opened, count, windows, purpose="measure" if measure else "learn", metric=metric, seed=seed)
    if output is None:
        click.echo(csv_bytes(rows), nl=False)
    else:
        write_table(rows, output)
        err.print(f"Wrote {counted(len(rows), 'row')} to {output}.")
    if len(rows) < count:
        err.print(f"Note: {'no other' if len(rows) else 'no'} row of those windows lacks a label.", style="yellow")
    if len(rows) and measure:
        print_next_steps(rows, opened, store, segment, output)
    elif len(rows) and opened.schema.one("id") is None:
        err.print("Note: --labels joins by --id, which this store lacks. Put the labels in the source.", style="yellow")
