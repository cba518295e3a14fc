"""`driftscope init`."""

import os
import shutil
import tempfile
from pathlib import Path
from typing import Any

import click

from ...core.errors import SettingsError
from ...core.pipeline.changes import merged
from ...core.pipeline.inspection import check_model
from ...core.pipeline.request import remembered_settings
from ...core.pipeline.run import try_planning
from ...core.settings import GROUPS
from ...core.store.files import refuse_foreign_folder
from ...core.store.paths import Anchored, location, named_files
from ...core.versions.project import PIPELINE, Project, default_log
from ...core.versions.tools import PARAMS
from ...flows.runners import RUNNERS
from ..console import out, print_notes
from ..options import Sectioned, given_options, settings_options


@click.command(cls=Sectioned)
@click.argument("source", nargs=-1, required=True)
@click.option("--store", default="store", show_default=True, metavar="DIR", help="The folder that keeps the results.")
@click.option("--runner", type=click.Choice(RUNNERS), help="Who runs the stages. [default: prefect]")
@click.option("--track-data/--no-track-data", default=True, help="Let DVC version SOURCE too, unless git does.")
@settings_options(*GROUPS)
def command(source: tuple[str, ...], store: str, runner: str | None, track_data: bool, **flags: Any) -> None:
    """Make the current folder a DVC project that monitors SOURCE.

    It writes params.yaml and dvc.yaml, or adds to those that are there, and sets up git and DVC where needed.
    """
    folder = Path.cwd()
    if folder not in Path(store).resolve().parents:
        raise SettingsError(
            f"DVC can only version a store inside the project, and {store} is not. Choose another --store."
        )
    refuse_foreign_folder(Path(store))
    settings = merged(remembered_settings(Path(store)), given_options(flags))
    with tempfile.TemporaryDirectory() as scratch:
        settings = try_planning(list(source), scratch, settings)
    check_model(list(source), settings)
    files = {name: _portable(path) for name, path in named_files(settings).items()}
    settings = settings.model_copy(update=files)
    settings = settings.model_copy(update={"decisions": default_log(Path(store), settings)})

    project = Project(
        folder,
        [*map(_portable, source)],
        Path(store).resolve().relative_to(folder).as_posix(),
        settings,
        {"runner": runner},
    )
    notes = project.create(track_data=track_data)
    if not (shutil.which("driftscope") and shutil.which("dvc")):
        notes.append("driftscope and dvc must be on the PATH: activate the environment that holds them.")
    print_notes(notes)
    out.print(f"Wrote {PARAMS} and {PIPELINE}. Next:")
    out.print("  dvc repro\n  git add -A && git commit -m 'Monitor drift'\n  dvc exp run --temp -S alpha=0.05")


def _portable(path: str) -> str:
    """Relative where it lies in the project or was given so, so that it holds in a clone."""
    if isinstance(path, Anchored):
        return Path(os.path.relpath(path.location)).as_posix()
    whole = location(path).absolute()
    return whole.relative_to(Path.cwd()).as_posix() if whole.is_relative_to(Path.cwd()) else str(whole)
