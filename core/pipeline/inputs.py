"""Giving each window its inputs: its rows, its decisions, and the labels of a labels file that become known with it."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..decisions import Decision
from ..errors import InputError, SettingsError
from ..settings import Settings
from ..sources.buffers import to_numpy
from ..sources.ids import IdMatcher, share_key
from ..sources.schema import ROW, TIME, Schema
from ..store import layout
from ..store.history import History
from ..store.paths import TABLE, is_there, location, shown
from ..store.reader import Store
from ..windows.span import Clock
from ..windows.window import REFERENCE, Window
from .label_join import LabelJoin
from .label_tables import LabelsFile, label_columns, no_labels, read_waiting

_NEVER = np.iinfo(np.int64).min


class LabelFeed:
    """Hands out each label once: with the first window by which both the label and its row are there.

    With `label_time`, a label is there once a window ends after that time. Without it, stored windows keep the labels
    they had, and the rest of the file is there from the next new window on; with no new window, at the end of the
    newest. In a first run that gives each window its own labels. The stage reads a window's arrivals only after it
    has predicted that window.
    """

    def __init__(
        self, settings: Settings, schema: Schema, stored: History | None, file: LabelsFile | None = None
    ) -> None:
        self._join: LabelJoin | None = None
        if settings.labels is None:
            return
        none, self._zone = no_labels(schema), schema.timezone
        if settings.label_time and not schema.timed:
            raise SettingsError("--label-time needs --time: without it no window has a time to compare with.")
        present = is_there(settings.labels)
        if not present and stored is None:
            if settings.labels == TABLE:
                raise InputError("The labels came as a table, and have to be read again. Pass it as `labels`.")
            name = shown(settings.labels)
            raise InputError(f"The labels file {name} has to be read, and is not there. Give its place with --labels.")
        self._timed = present and settings.label_time is not None
        self._first_new = REFERENCE if stored is None else len(stored)
        self._kept = {} if self._timed or stored is None else dict(_stored_arrivals(stored))
        kept = pa.concat_tables([none, *(table.cast(none.schema) for table in self._kept.values())])
        given = (file or LabelsFile(settings)).read(schema)[0] if present else none
        if self._timed:
            given = given.sort_by("time")
            self._due = to_numpy(given["time"])
        else:
            if isinstance(stored, Store) and len(waiting := read_waiting(stored.path, schema)):
                given = pa.concat_tables([waiting.filter(~share_key(waiting["id"], kept["id"])), given])
            self._due = np.full(len(given), self._first_new)
        self._given, self._next = given, 0
        if len(given) or len(kept):
            self._join = LabelJoin(schema, IdMatcher(given["id"]), kept["id"].to_pylist())

    def take(self, window: Window, newest: bool = False) -> pa.Table | None:
        """The labels that arrive with a window, by row; None if there are none. Call it on windows in order.

        The `newest` window of a run also takes the labels that would else wait for a window that may never come.
        """
        if self._join is None:
            return None
        self._join.meet(window.number, window.rows.slice(window.repeated), window.number >= self._first_new)
        now = self._last_moment(window) if self._timed else np.iinfo(np.int64).max if newest else window.number
        while self._kept and (oldest := next(iter(self._kept))) <= now:
            self._join.restore(self._kept.pop(oldest))
        stop = max(self._next, int(np.searchsorted(self._due, now, "right")))
        self._join.offer(self._given.slice(self._next, stop - self._next))
        self._next = stop
        return self._join.hand_out()

    def _last_moment(self, window: Window) -> int:
        """The last microsecond that belongs to a window."""
        if isinstance(window.end, str):
            return Clock(self._zone).microseconds(window.end) - 1
        latest = pc.max(window.rows[TIME])
        return latest.value if latest.is_valid else _NEVER


def _stored_arrivals(stored: History) -> Iterator[tuple[int, pa.Table]]:
    for number in range(REFERENCE, len(stored)):
        if (table := stored.table(number, "arrivals", ["id", "label"])) is not None:
            yield number, table


def by_window(decisions: Iterable[Decision]) -> dict[int, tuple[Decision, ...]]:
    grouped: dict[int, tuple[Decision, ...]] = {}
    for decision in decisions:
        grouped[decision.window] = (*grouped.get(decision.window, ()), decision)
    return grouped


def decisions_log(store: Path, settings: Settings, remembered: Settings | None = None) -> Path:
    """The log that a run replays. A remembered outside log that is not here gives way to the store's copy."""
    if settings.decisions is not None:
        outside, name = location(settings.decisions), shown(settings.decisions)
        if outside.suffix != ".jsonl":
            raise SettingsError(f"--decisions must name a .jsonl file, and {name} is none.")
        if outside.is_file():
            return outside
        if remembered is None or remembered.decisions != settings.decisions:
            raise SettingsError(f"The decisions log {name} does not exist. Create it, if only as an empty file.")
    return store / layout.DECISIONS


def stored_window(history: History, number: int, decisions: Mapping[int, tuple[Decision, ...]]) -> Window:
    """A stored window's rows and labels, with the decisions that are now in force."""
    line = history.summary(number)
    rows, arrivals = history.rows(number), history.table(number, "arrivals")
    typed = rows.cast(history.schema.arrow())
    return Window(number, line.start, line.end, typed, line.repeated, arrivals, decisions.get(number, ()))


def labelled_part(history: History, number: int) -> Window:
    """A stored window with only the columns that a `LabelFeed` reads."""
    line, schema = history.summary(number), history.schema
    names = [ROW, *[TIME] * schema.timed, *(column.name for column in label_columns(schema))]
    return Window(number, line.start, line.end, history.rows(number, names), line.repeated)


def with_inputs(
    windows: Iterable[Window], labels: LabelFeed, decisions: Iterable[Decision], settings: Settings
) -> Iterator[Window]:
    """Give each window that will be scored its late labels and its decisions."""
    grouped, least = by_window(decisions), settings.min_rows
    marked = _newest_marked(windows, least) if settings.labels else ((window, False) for window in windows)
    for window, newest in marked:
        arrivals = labels.take(window, newest=newest) if len(window.rows) >= least else None
        yield replace(window, arrivals=arrivals, decisions=grouped.get(window.number, ()))


def _newest_marked(windows: Iterable[Window], least: int) -> Iterator[tuple[Window, bool]]:
    """Each window, and whether it is the last that will be scored. Labels that come between windows go to that one."""
    held: list[Window] = []
    for window in windows:
        if len(window.rows) >= least:
            yield from ((earlier, False) for earlier in held)
            held = []
        held.append(window)
    yield from ((window, window is held[0]) for window in held)
