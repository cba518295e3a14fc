"""`driftscope inspect`."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from rich import box
from rich.table import Table
from rich.text import Text

from ...core.errors import SettingsError
from ...core.settings import Settings
from ...core.settings.model import ModelSettings
from ...core.settings.reading import ReadingSettings
from ...core.wording import clipped, listed
from ..console import out, printable
from ..invocation import split_options
from ..options import Sectioned, config_option, given_options, settings_options

if TYPE_CHECKING:
    from ...core.pipeline.inspection import ColumnReport, Inspection


@click.command(cls=Sectioned)
@click.argument("source", nargs=-1)
@click.option("--reference", metavar="TEXT", help="The reference, as for run. Default: the first 5,000 rows.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@config_option
@settings_options(ReadingSettings, ModelSettings)
def command(source: tuple[str, ...], as_json: bool, config: Path | None, **flags: Any) -> None:
    """Show how SOURCE will be read, before any run.

    It reads every row, and reports the format, the times, each column's type and whatever looks wrong.
    """
    from ...core.pipeline.inspection import inspect_source

    options = given_options(flags, config)
    named = options.pop("source", None)
    options.pop("store", None)
    if not (source or named):
        raise SettingsError("Name the source: driftscope inspect SOURCE.")
    given = {name: value for name, value in split_options(options)[1].items() if value is not None}
    inspection = inspect_source(list(source) or named, Settings.parse(given))
    if as_json:
        click.echo(json.dumps(_as_json(inspection), indent=2))
    else:
        _print(inspection)


def _as_json(inspection: "Inspection") -> dict[str, Any]:
    columns = [
        report.column.model_dump(exclude={"spellings"}) | {k: v for k, v in vars(report).items() if k != "column"}
        for report in inspection.columns
    ]
    return {"format": 1, **asdict(inspection), "columns": columns}


def _print(inspection: "Inspection") -> None:
    files = f" in {inspection.files:,} files" if inspection.files > 1 else ""
    out.print(f"{inspection.rows:,} rows{files}.", style="bold")
    facts = dict(inspection.form)
    if time := inspection.time:
        facts["time"] = f"{time.format}; {time.first} to {time.last}; {time.zone or 'no zone'}"
    facts["types from"] = inspection.typed_from
    for name, fact in facts.items():
        out.print(f"  {name.capitalize():<13} {printable(fact)}")
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False)
    for heading in ("Column", "Type", "Role", "Missing", "Values"):
        table.add_column(heading, justify="right" if heading == "Missing" else "left", overflow="fold")
    for report in inspection.columns:
        column = report.column
        share = f"{max(report.missing / inspection.rows, 0.001):.1%}" if report.missing else ""
        cells = (column.name, column.kind, column.role.replace("_", " "), share, _values(report))
        table.add_row(*(Text(printable(cell)) for cell in cells))
    out.print(table, soft_wrap=False)
    noted: dict[str, list[str]] = {}
    for report in inspection.columns:
        if report.column.note:
            noted.setdefault(report.column.note, []).append(report.column.name)
    remarks = [f"{listed(names, 4)}: {note}." for note, names in noted.items()]
    for remark in (*remarks, *inspection.notes):
        out.print(f"Note: {printable(remark)}", style="yellow")


def _values(report: "ColumnReport") -> str:
    if report.lowest is not None:
        return f"{report.lowest:.7g} to {report.highest:.7g}"
    return clipped(", ".join(report.examples), 32)
