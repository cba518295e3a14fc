"""The demo's table: four years of Seattle's daily weather, by NOAA, as the vega-datasets package ships it."""

import shutil
from importlib.metadata import distribution
from pathlib import Path
from typing import Any

FILE = "seattle-weather.csv"
SETTINGS = {"time": "date", "label": "weather", "reference": "1y", "window": "1mo"}


def prepare(folder: Path) -> tuple[Path, dict[str, Any]]:
    """Put the table into a folder, unless it is there: rows that a user has added to it stay."""
    source = folder / FILE
    if not source.exists():
        staged = source.with_suffix(".part")
        shutil.copyfile(str(distribution("vega-datasets").locate_file(f"vega_datasets/_data/{FILE}")), staged)
        staged.replace(source)
    return source, dict(SETTINGS)
