"""`driftscope locate`."""

import json
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from ...core.errors import SettingsError
from ...core.markers import holds_any_store
from ...core.settings import Settings, flag
from ...core.settings.reading import ReadingSettings
from ..console import out, printable, progress_bar
from ..invocation import split_options
from ..options import (
    Sectioned,
    at_revision,
    config_option,
    given_options,
    open_chosen,
    rev_option,
    segment_option,
    settings_options,
)

if TYPE_CHECKING:
    from ...core.explain.changes.findings import Change, Findings

MOST_CHANGES, MOST_AMID_DRIFT, MOST_REASONS = 20, 10, 4


@click.command(cls=Sectioned)
@click.argument("target", metavar="STORE|SOURCE", nargs=-1, required=True)
@click.option("--window", metavar="N[..M]", help="Only these windows of a store, both ends included.")
@click.option("--between", metavar="A..B", help="Only these rows or dates, both ends included; one may be left out.")
@click.option("--columns", metavar="A[,B]", multiple=True, help="Only these columns.")
@click.option("--alpha", type=float, metavar="N", help="The chance of a false finding. Default: the store's, or 0.01.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@segment_option
@rev_option
@config_option
@settings_options(ReadingSettings)
def command(
    target: tuple[str, ...],
    window: str | None,
    between: str | None,
    columns: tuple[str, ...],
    alpha: float | None,
    as_json: bool,
    segment: str | None,
    rev: str | None,
    config: Path | None,
    **flags: Any,
) -> None:
    """Find the rows at which the data changed.

    It gives the row of each change of level, slope or spread, and of its end if it ends again; or says that the drift
    is gradual or continuing. It searches a store, or a source file straight away. With a label it also finds classes
    that change places.
    """
    from ...core.explain.changes.source import locate_in_source, locate_in_store

    names = [name.strip() for listed in columns for name in listed.split(",") if name.strip()]
    options, path = given_options(flags, config), Path(target[0])
    with progress_bar("Reading") as progress:
        if len(target) == 1 and (rev or segment or holds_any_store(path)):
            if given := list(given_options(flags)):
                raise SettingsError(f"{flag(given[0])} is for a source. A store's rows have been read already.")
            with at_revision(path, rev) as folder:
                store = open_chosen(folder, segment)
                windows = _windows(window, len(store)) if window else None
                findings = locate_in_store(
                    store, windows=windows, between=between, columns=names, alpha=alpha, progress=progress
                )
        else:
            if window and path.exists():
                raise SettingsError(f"{path} is not a store, so it has no windows. Give rows or dates with --between.")
            options = {name: value for name, value in options.items() if name not in ("source", "store")}
            chosen = split_options(options | ({} if alpha is None else {"alpha": alpha}))[1]
            settings = Settings.parse({name: value for name, value in chosen.items() if value is not None})
            findings = locate_in_source(list(target), settings, between=between, columns=names, progress=progress)
    if as_json:
        click.echo(json.dumps(findings.to_dict(), indent=2, allow_nan=False))
    else:
        _print(findings)


def _windows(text: str, count: int) -> tuple[int, int]:
    found = re.fullmatch(r"\s*(\d{0,9})\s*(\.\.)?\s*(\d{0,9})\s*", text)
    if found is None or not (found[1] or found[3]) or (found[3] and not found[2]):
        raise SettingsError(f"--window cannot be {text!r}. Give a window's number (12), or a range (10..20).")
    first = int(found[1] or 0)
    last = int(found[3]) if found[3] else max(count - 1, first) if found[2] else first
    if last < first:
        raise SettingsError(f"--window {text} ends before it begins. Write {last}..{first}.")
    return first, last


def _print(findings: "Findings") -> None:
    out.print(printable(findings.headline), style="bold")
    most = MOST_AMID_DRIFT if findings.verdict == "continuing" else MOST_CHANGES
    clearest, untold = findings.clearest(most)
    for change in clearest:
        out.print(f"\n{_heading(change)}", style="red" if change.name == "abrupt" else "yellow")
        for effect in change.effects[:MOST_REASONS]:
            out.print(f"  {printable(effect)}")
        if len(change.effects) > MOST_REASONS:
            out.print(f"  and {len(change.effects) - MOST_REASONS} more")
        if change.ending:
            out.print(f"  {change.ending}")
    out.print()
    if untold:
        out.print(f"These are the {len(clearest)} clearest changes; --json has them all.", style="dim")
    for note in findings.notes:
        out.print(printable(note), style="dim")


def _heading(change: "Change") -> str:
    from ...core.explain.changes.findings import where

    window = change.at.window
    held = "" if window is None else ", in the reference" if window < 0 else f", in window {window}"
    if change.kind == "gradual":
        return f"Gradual from {where(change.first)} to {where(change.last)}, halfway at row {change.at.row:,}{held}"
    bounds = f", between rows {change.first.row:,} and {change.last.row:,}" if change.first != change.last else ""
    return f"{change.name.capitalize()} at {where(change.at)}{held}{bounds}"
