"""`driftscope metrics`."""

import json
from pathlib import Path

import click

from ...core.versions.metrics import summarise, write_metrics
from ..options import at_revision, rev_option, store_argument


@click.command()
@store_argument
@click.option(
    "-o", "--output", type=click.Path(path_type=Path), metavar="DIR", help="Write DVC's metrics and plots there."
)
@rev_option
def command(store: Path, output: Path | None, rev: str | None) -> None:
    """Sum up STORE in a few figures, as JSON."""
    with at_revision(store, rev) as path:
        if output is None:
            click.echo(json.dumps(summarise(path), indent=2))
        else:
            write_metrics(path, output)
