"""What one open page is looking at. Views read it, change it with `set`, and hear of each other's changes."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from ..core.arrays import Ints
from ..core.errors import StoreError
from ..core.explain.groups import Group
from ..core.explain.selection import row_set
from ..core.store.incident import Incident, read_incidents
from ..core.store.summary import Summary
from ..core.windows.window import REFERENCE
from .background import Background

if TYPE_CHECKING:
    from ..core.store.reader import Store

Tone = Literal["ok", "info", "alarm", "warn", "muted"]
Combine = Literal["new", "add", "narrow"]
Listener = Callable[[frozenset[str]], None]

ROW_SETS = ("selected", "highlighted", "pinned")

TOPICS = frozenset({"store", "window", "view", *ROW_SETS, "groups", "brushed", "hidden", "column", "incident"})
"""The names that `set` takes and listeners are told. `store` means that its windows were added to or recomputed."""


@dataclass(frozen=True, eq=False)
class Notice:
    text: str
    tone: Tone


@dataclass(frozen=True, eq=False)
class Download:
    filename: str
    text: str


class ViewerState:
    """The shared selection. Rows are sorted row numbers of the source, and may lie in any window."""

    def __init__(self, store: "Store", *, read_only: bool = False, background: Background | None = None) -> None:
        self.store = store
        self.read_only = read_only
        self.background = background or Background()
        self.window: int = len(store) - 1
        """The window on show; -1, the reference, only while the store has no other."""
        self.view = "overview"
        self.selected: Ints = row_set(())
        """The rows that the user chose, with a lasso for instance."""
        self.highlighted: Ints = row_set(())
        """Rows to point out for a moment, as while the pointer is over a learner."""
        self.pinned: Ints = row_set(())
        """Rows of other windows that the scatterplot shows as points, so that they can be selected."""
        self.groups: tuple[Group, ...] = ()
        """The selections to which the user gave a name and a colour."""
        self.brushed: tuple[int, int] | None = None
        """The first and last window of the range brushed on the timeline."""
        self.hidden: frozenset[int] = frozenset()
        """The components that are not drawn."""
        self.component_choices: dict[int, bool] = {}
        """Whether to draw a component, where the user said so. The others are drawn until they go stale."""
        self.combine: Combine = "new"
        """What a further lasso does to the selection."""
        self.column: str | None = None
        """The source column that the user asked to look at."""
        self.incident: str | None = None
        """The id of the incident on the Incidents tab."""
        self.notice: Notice | None = None
        self.download: Download | None = None
        self._listeners: list[Listener] = []
        self.background.report = lambda text: self.notify(text, "alarm")

    @property
    def summary(self) -> Summary:
        """The current window's line of the timeline."""
        return self.store.summary(self.window)

    @property
    def scored(self) -> bool:
        """Whether the current window went through the stages: it is not the reference, empty or too small."""
        return self.window != REFERENCE and self.summary.state == "ok"

    @cached_property
    def incidents(self) -> dict[str, Incident]:
        """The store's incidents by id, as they are known now, in the order in which they opened."""
        return {incident.id: incident for incident in read_incidents(self.store)}

    def subscribe(self, listener: Listener) -> None:
        """Call `listener` with the names of what changed. Views need not: the shell calls their `update`."""
        self._listeners.append(listener)

    def set(self, **values: Any) -> None:
        """Change some of the `TOPICS` together, and tell the listeners once about those that really changed."""
        if unknown := values.keys() - (TOPICS - {"store"}):
            raise TypeError(f"The viewer's state has no {sorted(unknown)}")
        self._publish({name for name, value in values.items() if self._assign(name, value)})

    def choose(self, rows: Ints) -> None:
        """Take in the rows of a lasso, in the way that `combine` says."""
        if self.combine == "add":
            rows = np.concatenate([self.selected, rows])
        elif self.combine == "narrow" and len(self.selected):
            rows = rows[np.isin(rows, self.selected)]
        self.set(selected=rows)

    def open_incident(self, name: str) -> None:
        """Show an incident's page, at the window in which it opened unless it is open in the one on show."""
        window = self.window
        with suppress(StoreError):  # The page itself says what is damaged.
            if name in self.incidents and name not in (self.summary.incidents or ()):
                window = self.incidents[name].opened
        self.set(view="incidents", incident=name, window=window)

    def refresh(self) -> None:
        """Take up what a run or a replay wrote. A page that was on the newest window moves on to the new newest."""
        following = self.window == len(self.store) - 1
        if self.store.refresh():
            vars(self).pop("incidents", None)
            self._assign("window", len(self.store) - 1 if following else self.window)
            self._publish({"store", "window"})

    def notify(self, text: str, tone: Tone = "ok") -> None:
        """Show a short message, as plain text, in a corner of the page."""
        self.notice = Notice(text, tone)
        self._publish({"notice"})

    def offer(self, filename: str, text: str) -> None:
        """Have the browser save a text file."""
        self.download = Download(filename, text)
        self._publish({"download"})

    def _assign(self, name: str, value: Any) -> bool:
        if name in ROW_SETS:
            value = row_set(value)
        elif name == "window":
            value = min(max(int(value), 0), len(self.store) - 1)
        elif name == "hidden":
            value = frozenset(map(int, value))
        elif name == "groups":
            value = tuple(value)
        old = getattr(self, name)
        setattr(self, name, value)
        return not (np.array_equal(old, value) if name in ROW_SETS else old == value)

    def _publish(self, changed: Iterable[str]) -> None:
        if names := frozenset(changed):
            for listener in tuple(self._listeners):
                listener(names)
