"""The first page of a store that was written with `--by`: every segment's newest verdict, the most urgent first."""

from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import groupby
from pathlib import Path
from typing import Any, get_args
from urllib.parse import urlencode

from bokeh.document import Document
from markupsafe import Markup

from ..core.errors import StoreError
from ..core.evaluation.own_score import OwnScore
from ..core.performance.metric_names import TITLES
from ..core.store.reader import Store
from ..core.store.segments import list_segments
from .background import Background, Progress
from .outcomes import OUTCOMES, outcomes
from .page import open_page
from .theme.colours import LINE
from .theme.parts import card, div, show, stack
from .theme.text import MISSING, badge, count, html, join, number, shorten, table
from .verdict import Standing, Verdict, verdict

RECENT = 40
POLL_MILLISECONDS = 5000
URGENCY = get_args(Standing)
HEADER = (
    "Segment",
    "State",
    "Newest verdict",
    "Period",
    "Your model",
    "Rows",
    "Degree",
    "In trouble",
    f"Last {RECENT} windows",
)
OWN = HEADER.index("Your model")


class SegmentsPage:
    def __init__(self, document: Document, path: Path, heading: Mapping[str, Any]) -> None:
        self.path = path
        self.stores: dict[str, Store] = {}
        self.table = div(name="segments-table", styles={"--table-height": "none"})
        hint = "Each segment is monitored on its own. Click one to explore it."
        self.page = open_page(document, [stack(card("Segments", hint, self.table), name="segments")])
        self.page.stream = {**heading, "outcomes": ""}
        self.background = Background(document)
        if heading["live"]:
            document.add_periodic_callback(self._poll, POLL_MILLISECONDS)
        self._poll()

    def _poll(self) -> None:
        if not self.background.jobs:
            self.background.run("Reading the segments", self._read, self._show)

    def _read(self, progress: Progress) -> list[tuple[Verdict, list[Any]]]:
        lines = [self._line(name, path) for name, path in list_segments(self.path).items()]
        return sorted(lines, key=lambda line: URGENCY.index(line[0].standing))

    def _line(self, name: str, path: Path) -> tuple[Verdict, list[Any]]:
        try:
            store = self.stores[name] = self.stores[name] if name in self.stores else Store(path)
            store.refresh()
            said, figures = verdict(store, len(store) - 1), _figures(store)
        except StoreError as error:
            said, figures = Verdict("Not checked", "warn", str(error), ""), [MISSING] * 6
        link = html('<a href="?{}"><b>{}</b></a>', urlencode({"segment": name}), shorten(name))
        return said, [link, badge(said.standing, said.tone), said.headline, *figures]

    def _show(self, lines: list[tuple[Verdict, list[Any]]]) -> None:
        rows: list[Sequence[Any]] = [HEADER, *(cells for _, cells in lines)]
        if all(cells[OWN] == MISSING for cells in rows[1:]):
            rows = [[*cells[:OWN], *cells[OWN + 1 :]] for cells in rows]
        show(self.table, table(rows[0], rows[1:], numeric=range(OWN, len(rows[0]) - 1)))
        standings = Counter(said.standing for said, _ in lines)
        incidents = sum(said.incident is not None for said, _ in lines)
        alarms, unchecked = standings["Alarm"], standings["Not checked"] + standings["No verdict"]
        segments = count(len(lines), "segment")
        if incidents or alarms:
            trouble = " or ".join(["incidents"] * bool(incidents) + ["alarms"] * bool(alarms))
            headline = f"{trouble.capitalize()} in {incidents + alarms} of {segments}"
        else:
            headline = f"Nothing to report in {segments}"
        self.page.shown = {
            "view": "segments",
            "tone": lines[0][0].tone if lines else "muted",
            "headline": headline,
            "detail": "Judged by each segment's newest window." + (f" {unchecked} had no check." if unchecked else ""),
        }


def _figures(store: Store) -> list[Any]:
    if not len(store):
        return [MISSING] * 6
    newest, letters = store.summary(len(store) - 1), outcomes(store)
    alarms = f"{sum(map(letters.count, 'noa')):,} of {len(letters):,}"
    own = MISSING
    if score := OwnScore.of(newest):
        basis = "in doubt" if score.doubt else "estimated" * score.is_estimated
        own = html(
            '<span class="hint">{}</span> {} <span class="hint">{}</span>', TITLES[score.metric], score.text, basis
        )
    return [newest.span, own, f"{newest.rows:,}", number(newest.degree, 2), alarms, _strip(letters[-RECENT:])]


def _strip(letters: str) -> Markup:
    runs = (
        html(
            '<i style="flex:{};background:{}"></i>',
            len(list(run)),
            OUTCOMES[letter].colour if letter in OUTCOMES else LINE,
        )
        for letter, run in groupby(letters)
    )
    return html('<span class="bar wide" style="min-width:160px">{}</span>', join(runs))
