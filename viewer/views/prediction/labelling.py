"""The unlabelled rows that are most worth labelling, and their download."""

from collections.abc import Callable

import pyarrow as pa
from bokeh.models import Button, Select, Spinner
from markupsafe import Markup

from ....core.adaptation.to_label import rows_to_label
from ....core.errors import DriftscopeError
from ....core.sources.write import csv_bytes
from ....core.store.history import History
from ...notices import stage_off, unscored
from ...theme.colours import ACCENT
from ...theme.parts import card, controls, div, show
from ...theme.text import bar, cell, empty, percent, table
from .panel import Panel
from .workbench import Workbench

SHOWN_ROWS = 5
MOST_ROWS = 10_000
ALL_LABELLED = empty("Every row of this window has a label", "Rows that lack one are ranked here.")


class LabellingPanel(Panel):
    def __init__(self, bench: Workbench) -> None:
        super().__init__(bench)
        self.amount = Spinner(value=50, low=1, high=MOST_ROWS, step=1, width=80, name="labelling-count")
        scopes = [("window", "rows of this window"), ("latest", "rows of the latest windows")]
        self.scope = Select(options=scopes, value="window", width=190, name="labelling-scope")
        download, select = Button(label="Download", name="labelling-download"), Button(label="Select")
        self.controls = controls(self.amount, self.scope, download, select)
        self.best = div(name="labelling")
        hint = "Doubtful or novel rows, unlike one another. Fill in the labels, and give the file to --labels."
        self.layout = card("Rows worth labelling", hint, self.best, self.controls)
        download.on_click(lambda: self._rank(self._download))
        select.on_click(lambda: self._rank(self._select))

    def update(self, changed: frozenset[str]) -> None:
        if not changed & {"store", "window"}:
            return
        store, window = self.state.store, self.state.window
        notice = stage_off(store, "adaptation") or unscored(store, window)
        self.controls.visible = notice is None and any(
            share != 1 and state == "ok"
            for share, state in zip(
                *(store.timeline[name].to_pylist() for name in ("label_coverage", "state")), strict=True
            )
        )
        self.state.background.run(
            "Ranking the unlabelled rows",
            lambda _: notice or best_html(store, window),
            lambda content: show(self.best, content),
            key="labelling",
        )

    def _rank(self, use: Callable[[pa.Table], None]) -> None:
        store, windows = self.state.store, [self.state.window] if self.scope.value == "window" else None
        amount = min(max(int(self.amount.value or 1), 1), MOST_ROWS)

        def work() -> pa.Table:
            if not len(ranked := rows_to_label(store, amount, windows)):
                raise DriftscopeError("Every one of these rows has a label. Choose other windows.")
            return ranked

        self.state.background.run("Ranking the unlabelled rows", lambda _: work(), use)

    def _download(self, ranked: pa.Table) -> None:
        self.state.offer("driftscope-rows-to-label.csv", csv_bytes(ranked).decode())

    def _select(self, ranked: pa.Table) -> None:
        rows = ranked.column(1).to_numpy()
        self.state.set(selected=rows, pinned=rows)


def best_html(store: History, window: int) -> Markup:
    # By position, since these columns change their names where the source has the same.
    ranked = rows_to_label(store, SHOWN_ROWS, [window]).select([1, 3, 4, 5])
    lines = [
        [f"{row:,}", bar(priority, ACCENT), cell(prediction, 24), percent(confidence)]
        for row, priority, prediction, confidence in zip(
            *(column.to_pylist() for column in ranked.columns), strict=True
        )
    ]
    return table(["Row", "Priority", "Prediction", "Confidence"], lines, numeric=(3,)) if lines else ALL_LABELLED
