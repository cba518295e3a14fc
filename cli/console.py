"""Results go to `out`; progress and warnings go to `err`. Neither reads a user's text as markup."""

import json
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

import click
from rich.console import Console
from rich.text import Text

from ..core.features.progress import watching
from ..core.pipeline.outcome import Progress

LOGGED_PARTS = 1_000

out = Console(markup=False, emoji=False, highlight=False, soft_wrap=True)
err = Console(markup=False, emoji=False, highlight=False, soft_wrap=True, stderr=True)


def printable(text: object) -> str:
    """Text from a user's data, without the control characters that would steer a terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", lambda found: repr(found[0])[1:-1], str(text))


def print_hanging(label: Text, text: Text, indent: int) -> None:
    """A label, and a text whose lines all start at `indent`. In a log it stays one line, which is easier to search."""
    lines = text.wrap(out, max(out.width - indent, 20)) if out.is_terminal else [text]
    for line in lines:
        out.print(Text.assemble(label, " " * (indent - label.cell_len), line))
        label = Text()


def print_json(content: object) -> None:
    click.echo(json.dumps(content, allow_nan=False, indent=1))


def print_notes(notes: Iterable[str], most: int = 12) -> None:
    distinct = list(dict.fromkeys(notes))
    for note in distinct[:most]:
        err.print(f"Note: {printable(note)}", style="yellow")
    if len(distinct) > most:
        err.print(f"Note: {len(distinct) - most} more notes are in `driftscope status --json`.", style="yellow")


@contextmanager
def progress_bar(label: str = "Windows") -> Iterator[Progress]:
    """A bar on a terminal, and nothing in a log. Call the result with how much is done, and how much there is.

    A long step inside a window, such as reading many images, gets a bar of its own, or now and then a line in a log.
    """
    if not err.is_terminal:
        with watching(_StepLog()):
            yield lambda done, total: None
        return
    from rich import progress

    columns = progress.SpinnerColumn(), "{task.description}", progress.BarColumn(), progress.MofNCompleteColumn()
    with progress.Progress(*columns, progress.TimeRemainingColumn(), console=err, transient=True) as bar:
        task, steps = bar.add_task(label, total=None), {}

        def show_step(activity: str, done: int, total: int) -> None:
            if activity not in steps:
                steps[activity] = bar.add_task(activity)
            bar.update(steps[activity], completed=done, total=total)
            if done >= total:
                bar.remove_task(steps.pop(activity))

        with watching(show_step):
            yield lambda done, total: bar.update(task, completed=done, total=total or None)


class _StepLog:
    """A line for each tenth of a step that has many parts."""

    def __init__(self) -> None:
        self._told: dict[str, int] = {}

    def __call__(self, activity: str, done: int, total: int) -> None:
        if total >= LOGGED_PARTS and self._told.get(activity) != (tenths := 10 * done // total):
            self._told[activity] = tenths
            err.print(f"{activity}: {done:,} of {total:,}")
