"""`driftscope performance`."""

from pathlib import Path

import click

from ...core.errors import SettingsError
from ...core.store import layout
from ..console import print_json
from ..options import open_chosen, segment_option, store_argument


@click.command()
@store_argument
@click.option("--window", type=int, metavar="N", help="Which window; -1 is the reference. Default: the newest.")
@click.option(
    "--sample",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="Measure from the labels in a file that `to-label --measure` wrote.",
)
@click.option("--json", "as_json", is_flag=True, help="Print it as JSON.")
@segment_option
def command(store: Path, window: int | None, sample: Path | None, as_json: bool, segment: str | None) -> None:
    """Show how your model does in one window of STORE, and why it does worse than usual if it does."""
    from ...core.performance.sample_report import measure_sample
    from ...core.performance.window_report import model_report
    from ..performance import print_sample, print_window

    if sample is not None and window is not None:
        raise SettingsError("The file of --sample says which windows it was drawn from. Leave --window out.")
    opened = open_chosen(store, segment)
    report = model_report(opened, window) if sample is None else measure_sample(opened, sample)
    if as_json:
        print_json({"format": layout.STATUS_FORMAT} | report)
    elif sample is None:
        print_window(report, opened, store, segment)
    else:
        print_sample(report, opened)
