"""The parallel coordinates and the scatterplot matrix side by side, over one reading of the window."""

from functools import partial
from typing import Any

from bokeh.events import SelectionGeometry, Tap
from bokeh.models import MultiChoice, RadioButtonGroup

from ...notices import unscored
from ...state import ViewerState
from ...theme.parts import beside, card, controls, div, show, stack
from ...theme.text import choice, empty
from ...view import View
from .axes import Frame, axis_names, most_changed, read_frame
from .matrix import ScatterMatrix
from .parallel import NAMES_AT, ParallelCoordinates
from .points import corners

HEIGHT = 380
FIRST_AXES, MOST_AXES = 9, 20
FIRST_CELLS, MOST_CELLS = 4, 6
NO_AXES = empty("No numeric or categorical columns", "Parallel coordinates and the scatterplot matrix need some.")


class ColumnsPanel(View):
    def __init__(self, state: ViewerState) -> None:
        super().__init__(state)
        self.names = axis_names(state.store)
        self.frame: Frame | None = None
        self.parallel, self.matrix = ParallelCoordinates(HEIGHT), ScatterMatrix(HEIGHT)
        numeric = [c.name for c in state.store.schema.columns if c.kind == "numeric" and c.name in self.names]
        self.axes = self._chooser("parallel-columns", self.names, FIRST_AXES, MOST_AXES)
        self.cells = self._chooser(
            "matrix-columns", numeric if len(numeric) > 1 else self.names, FIRST_CELLS, MOST_CELLS
        )
        self.scale = RadioButtonGroup(labels=["Own scales", "One scale"], active=0, name="parallel-scale")
        self.scale.on_change("active", lambda attr, old, new: self._draw())
        lines = "A line is a row; grey ones are the reference. Brush an axis to select; click a name for the matrix."
        tints = "Green pairs of columns rise together in this window; pink ones go opposite ways."
        self.cards = beside(
            card("Parallel coordinates", lines, self.parallel.plot, controls(self.scale, self.axes, align="start")),
            card("Scatterplot matrix", tints, self.matrix.plot, controls(self.cells)),
            shares=(3, 2),
        )
        self.notice = div(name="columns-notice")
        self.layout = stack(self.notice, self.cards, spacing=0)
        for part in (self.parallel, self.matrix):
            part.plot.on_event(SelectionGeometry, partial(self._selected, part))
        self.parallel.plot.on_event(Tap, self._name_clicked)

    def _chooser(self, name: str, preferred: list[str], first: int, most: int) -> MultiChoice:
        chosen = most_changed(self.state.store, self.state.window, preferred, first)
        chooser = MultiChoice(
            options=[(str(position), choice(column, 28)) for position, column in enumerate(self.names)],
            value=[str(self.names.index(column)) for column in chosen],
            max_items=most,
            placeholder="Add a column",
            name=name,
            styles={"flex": "1 1 240px"},
        )
        chooser.on_change("value", lambda attr, old, new: self._read())
        return chooser

    def _chosen(self, chooser: MultiChoice) -> list[str]:
        return [self.names[int(position)] for position in chooser.value]

    def update(self, changed: frozenset[str]) -> None:
        state = self.state
        self.cards.visible = bool(self.names) and state.scored
        show(self.notice, "" if self.names or unscored(state.store, state.window) else NO_AXES)
        if changed & {"store", "window", "hidden", "groups"}:
            self._read()
        elif "selected" in changed:
            self._draw()

    def _read(self) -> None:
        state = self.state
        if self.cards.visible:
            names = list(dict.fromkeys(self._chosen(self.axes) + self._chosen(self.cells)))
            work = partial(read_frame, state.store, state.window, names, state.hidden, state.groups)
            state.background.run("Reading the columns", lambda _: work(), self._take, key=f"frame {self.layout.id}")

    def _take(self, frame: Frame) -> None:
        self.frame = frame
        self._draw()

    def _draw(self) -> None:
        if (frame := self.frame) is not None:
            axes, cells = ([name for name in self._chosen(c) if name in frame.axes] for c in (self.axes, self.cells))
            self.parallel.show(frame, axes, cells, self.state.selected, common=self.scale.active == 1)
            self.matrix.show(frame, cells, self.state.selected)

    def _selected(self, part: ParallelCoordinates | ScatterMatrix, event: Any) -> None:
        if event.final and (frame := self.frame) is not None and len(polygon := corners(event.geometry)):
            self.state.background.run(
                "Selecting", lambda _: frame.rows[part.crossing(polygon, len(frame.rows))], self.state.choose
            )

    def _name_clicked(self, event: Any) -> None:
        if event.y < NAMES_AT and 0 <= (place := round(event.x)) < len(self.axes.value):
            clicked, chosen = self.axes.value[place], self.cells.value
            self.cells.value = (
                [c for c in chosen if c != clicked] if clicked in chosen else [*chosen, clicked][-MOST_CELLS:]
            )
