"""`driftscope export-model`."""

from pathlib import Path

import click

from ..console import err
from ..options import at_revision, open_chosen, rev_option, segment_option, store_argument


@click.command()
@store_argument
@click.option("-o", "--output", required=True, type=click.Path(path_type=Path), help="A .safetensors file.")
@click.option("--window", type=int, metavar="N", help="Default: the newest. -1 is the never-adapted model.")
@segment_option
@rev_option
def command(store: Path, output: Path, window: int | None, segment: str | None, rev: str | None) -> None:
    """Write the ensemble of a window of STORE as a model that predicts on raw rows.

    In Python: driftscope.load_model(FILE).predict(rows)
    """
    from ...core.adaptation.export import ensemble_model

    with at_revision(store, rev) as path:
        ensemble_model(open_chosen(path, segment), window).save(output)
    err.print(f"Wrote {output}. Use it with: driftscope.load_model({str(output)!r}).predict(rows)")
