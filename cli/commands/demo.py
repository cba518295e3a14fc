"""`driftscope demo`."""

import shlex
import shutil
import sys
from pathlib import Path

import click

from ...core.errors import StoreError
from ...flows.runners import RUNNERS
from ..console import err, out, printable
from .run import run_and_report


@click.command()
@click.argument("folder", type=click.Path(path_type=Path), default="driftscope-demo")
@click.option("--images", is_flag=True, help="Monitor a stream of images instead. Needs the `images` extra.")
@click.option("--runner", type=click.Choice(RUNNERS), help="Who runs the stages. [default: prefect]")
@click.option("--data-only", is_flag=True, help="Only put the data into FOLDER.")
def command(folder: Path, images: bool, runner: str | None, data_only: bool) -> None:
    """Monitor real data, end to end, in FOLDER (./driftscope-demo).

    The data is Seattle's daily weather, from NOAA: 2012 is the reference, and each later month is a window.
    """
    if images:
        from ..demo_images import prepare
    else:
        from ..demo_weather import prepare
    try:
        folder.mkdir(parents=True, exist_ok=True)
        source, settings = prepare(folder)
    except OSError as error:
        raise StoreError(f"The demo cannot be written to {folder}: {error.strerror}. Name another folder.") from None
    if data_only:
        out.print(printable(source))
        return
    store = folder / ("image-store" if images else "store")
    flags = [part for name, value in settings.items() for part in (f"--{name.replace('_', '-')}", str(value))]
    err.print(
        printable(f"$ {shlex.join(['driftscope', 'run', str(source), '--store', str(store), *flags])}"), style="dim"
    )
    options = settings | {"runner": runner, "rebuild": True, "forget": True}
    run_and_report([str(source)], store, options, suggest_viewer=False)
    out.print(printable(f"Open the viewer with: {shlex.join([_program(), 'view', str(store)])}"), style="bold")


def _program() -> str:
    """How to call this Driftscope, whose environment may not be active."""
    here = Path(sys.executable).with_name("driftscope")
    if not here.exists() or ((found := shutil.which("driftscope")) and here.samefile(found)):
        return "driftscope"
    return f"./{here.relative_to(Path.cwd())}" if here.is_relative_to(Path.cwd()) else str(here)
