"""The labels that are handed to a `Monitor`: those that arrive with a window, and those that wait for their rows."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..sources.buffers import to_numpy, whole
from ..sources.ids import IdMatcher, share_key
from ..store.history import History
from ..store.memory import KEPT_ROWS
from ..windows.window import REFERENCE, Window
from ..wording import counted
from .label_join import LabelJoin
from .label_notes import LabelAudit
from .label_tables import label_columns, no_labels

MOST_WAITING = KEPT_ROWS


@dataclass(frozen=True)
class Delivery:
    arrivals: pa.Table | None
    """The window's, with those that it had before."""
    waiting: pa.Table
    notes: list[str]


def deliver(history: History, window: Window, given: pa.Table, waiting: pa.Table) -> Delivery:
    """Join labels to the rows of a window and of those before it, as a run would that had them in its labels file.

    The history is searched from its end, and only as far back as the labels need.
    """
    key = label_columns(history.schema)[0].name
    due = share_key(waiting["id"], window.rows[key]) if len(waiting) else np.zeros(0, bool)
    if not len(given) and not due.any():
        return Delivery(window.arrivals, waiting, [])
    corrected = to_numpy(pc.is_in(waiting["id"], whole(given["id"])))
    labels = pa.concat_tables([waiting.filter(due & ~corrected), given])
    audit = LabelAudit(labels)
    first, forgotten = _search(history, window, audit)
    arrivals = _arrivals(history, window, labels, audit.matcher, first)
    early = np.array([audit.matcher.row_id(name) is None for name in labels["id"].to_pylist()], bool)
    waiting = pa.concat_tables([waiting.filter(~due & ~corrected), labels.filter(early)])
    notes = list(audit.notes())
    if forgotten and audit.unmatched():
        notes.append(f"The rows up to window {first - 1} are no longer in memory. A store keeps them for late labels.")
    if (excess := len(waiting) - MOST_WAITING) > 0:
        notes.append(
            f"At most {MOST_WAITING:,} labels can wait for their rows, so the oldest {counted(excess, 'label')} "
            "had to go. Give labels with their rows, or after them."
        )
    return Delivery(arrivals, waiting.slice(max(excess, 0)), notes)


def _search(history: History, window: Window, audit: LabelAudit) -> tuple[int, bool]:
    """Show the audit the rows, newest first. Gives the oldest window needed, and whether older ones are gone."""
    key = label_columns(history.schema)[0].name
    audit.matcher.learn_forms(history.rows(REFERENCE, [key])[key])
    audit.meet(window.rows[key])
    for number in range(window.number + 1, len(history)):  # too small to be scored, and yet no strangers
        audit.meet(history.rows(number, [key])[key])
    first = window.number
    while first > REFERENCE and not audit.matcher.is_complete:
        if (rows := history.table(first - 1, "rows", [key])) is None:
            audit.meet(history.rows(REFERENCE, [key])[key])
            return first, True
        audit.meet(rows[key])
        first -= 1
    return first, False


def _arrivals(history: History, window: Window, labels: pa.Table, matcher: IdMatcher, first: int) -> pa.Table | None:
    """Replay what has arrived for the labels' rows, and then add the labels to what the window had."""
    had = no_labels(history.schema) if window.arrivals is None else window.arrivals.select(["id", "label"])
    if window.arrivals is not None:
        first = min(first, pc.min(window.arrivals["window"]).as_py())
    join = LabelJoin(history.schema, matcher, had["id"].to_pylist())
    for number in [REFERENCE, *range(max(first, 0), window.number)] if window.number != REFERENCE else ():
        if (line := history.summary(number)).state != "ok":
            continue
        if (rows := history.table(number, "rows", join.columns)) is not None:
            join.meet(number, rows.slice(line.repeated))
        if (earlier := history.table(number, "arrivals")) is not None:
            homes = to_numpy(earlier["window"])
            join.restore(earlier.filter((homes >= first) | (homes == REFERENCE)))
            join.hand_out()
    join.meet(window.number, window.rows.slice(window.repeated))
    join.restore(had)
    join.offer(labels)
    return join.hand_out()
