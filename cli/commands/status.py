"""`driftscope status`."""

from pathlib import Path

import click

from ...core.store import layout
from ...core.store.export import status, status_line
from ...core.store.reader import Store
from ...core.store.segments import list_segments
from ...core.store.summary import Summary
from ..console import out, print_json
from ..incidents import print_lead, print_reminder
from ..options import at_revision, open_chosen, open_streams, rev_option, segment_option, store_argument
from ..summary import GLANCE_LINES, print_model, print_segments, print_verdict, print_windows, tally


@click.command()
@store_argument
@click.option("--json", "as_json", is_flag=True, help="Print every figure, as JSON.")
@click.option("--alarms", is_flag=True, help="List only the windows with an alarm.")
@click.option("--last", type=click.IntRange(1), metavar="N", help="List only the last N windows.")
@segment_option
@rev_option
def command(store: Path, as_json: bool, alarms: bool, last: int | None, segment: str | None, rev: str | None) -> None:
    """Show the incidents of STORE, and list its windows and their verdicts."""

    def chosen(opened: Store) -> list[Summary]:
        return [line for line in opened.summaries() if not alarms or line.alarm or line.label_alarm][-(last or 0) :]

    with at_revision(store, rev) as path:
        if segment is None and (segments := list_segments(path)):
            if not as_json:
                print_lead(open_streams(path), store)
                print_segments(segments)
                return
            windows = [
                {"segment": name} | status_line(line) for name, one in segments.items() for line in chosen(Store(one))
            ]
            print_json({"format": layout.STATUS_FORMAT, "segments": list(segments), "windows": windows})
            return
        opened = open_chosen(path, segment)
        if as_json:
            print_json(status(opened, chosen(opened)))
            return
        print_model(opened)
        print_lead({None: opened}, store)
        if lines := chosen(opened):
            print_windows(opened, lines)
        out.print(f"The store has {tally(opened.summaries())}.")
        print_verdict(opened)
        if len(lines) > GLANCE_LINES:
            print_reminder({None: opened})
