"""The streaming scatterplot of DriftVis section 4.2.1, with its controls."""

from functools import partial
from typing import Any

import numpy as np
from bokeh.events import SelectionGeometry
from bokeh.models import Column, RadioButtonGroup, Row, Select
from markupsafe import Markup

from ....core.arrays import Floats, Ints
from ....core.explain.selection import inside
from ....core.features.keywords import component_keywords
from ....core.projection.layouts import place_rows
from ....core.projection.tables import PLACE_COLUMNS, Kind
from ....core.store.history import History
from ...notices import stage_off, unscored
from ...state import ViewerState
from ...theme.colours import DENSITY, DIVERGING
from ...theme.parts import card, controls, div, show
from ...theme.text import count, html, join, percent, ramp, shorten
from ...view import View
from .canvas import RAIL_WIDTH, UNCERTAINTY, Canvas
from .comparison import SideChooser
from .legend import ComponentLegend
from .points import corners
from .scene import MOST_GUESTS, Query, Scene, read_scene

KINDS: tuple[Kind, ...] = ("tsne", "pca")
TRACKING = [
    ("off", "No tracking"),
    ("new", "Track new points"),
    ("selected", "Track the selection"),
    ("both", "Track both"),
]
REDRAW = frozenset({"store", "window", "selected", "pinned", "groups", "brushed", "hidden"})
HINT = "Similar rows lie close together. Points off the grey history are new kinds of data; lasso them to see why."


class ScatterPanel(View):
    """A lasso or a click sets the state's `selected`; `highlighted`, `pinned` and `brushed` rows are drawn too."""

    def __init__(self, state: ViewerState, height: int = 500) -> None:
        super().__init__(state)
        self.canvas = Canvas(height)
        self.legend = ComponentLegend(state, height - 150)
        self.projection = RadioButtonGroup(labels=["t-SNE", "PCA"], active=0, name="scatter-projection")
        self.mode = RadioButtonGroup(labels=["Points", "Density diff"], active=0, name="scatter-mode")
        self.tracking = Select(options=TRACKING, value="off", width=160, name="scatter-tracking")
        self.against = SideChooser(state, self._redraw)
        self.key = div(name="scatter-key")
        self.notice = div(name="scatter-notice", visible=False)
        self._lit = False
        self._shown: tuple[Query, Scene] | None = None

        self.canvas.plot.min_width = 280
        rail = Column(self.canvas.minimap, div(html("<h3>Components · rows</h3>")), self.legend.boxes, width=RAIL_WIDTH)
        self.body = Column(
            controls(self.projection, self.mode, self.against.choice, self.against.number, self.tracking),
            Row(self.canvas.plot, rail, sizing_mode="stretch_width", spacing=8, styles={"flex-wrap": "wrap"}),
            self.key,
            sizing_mode="stretch_width",
            spacing=10,
        )
        self.layout = card("Streaming scatterplot", HINT, self.notice, self.body)

        for widget, attribute in ((self.projection, "active"), (self.mode, "active"), (self.tracking, "value")):
            widget.on_change(attribute, lambda attr, old, new: self.update(frozenset({"hidden", "highlighted"})))
        self.canvas.plot.on_event(SelectionGeometry, self._lassoed)
        self.canvas.cue.on_change("clicked", lambda attr, old, new: state.choose(_one(new["row"])))
        self.canvas.cue.on_change("hovered", lambda attr, old, new: state.set(highlighted=_one(new)))

    @property
    def kind(self) -> Kind:
        return KINDS[self.projection.active]

    def update(self, changed: frozenset[str]) -> None:
        state = self.state
        notice = stage_off(state.store, "projection") or unscored(state.store, state.window)
        self.notice.visible, self.body.visible = notice is not None, notice is None
        if notice is not None:
            return show(self.notice, notice)
        if changed & {"store", "window"}:
            state.set(hidden=self.legend.read())
        if changed & REDRAW:
            self._redraw()
        if changed & {"store", "window", "highlighted"}:
            self._highlight()

    def _redraw(self) -> None:
        state = self.state
        if not state.scored:
            return
        if self.mode.active == 0:
            self.against.hide()
        query = Query(
            state.window,
            self.kind,
            state.hidden,
            state.selected,
            state.pinned,
            state.brushed,
            state.groups,
            against=self.against.show() if self.mode.active else None,
            track_new=self.tracking.value in ("new", "both"),
            track_selected=self.tracking.value in ("selected", "both"),
        )
        state.background.run(
            "Drawing the scatterplot",
            lambda _: (read_scene(state.store, query), component_keywords(state.store, query.window)),
            lambda result: self._show(query, *result),
            key=f"scene {self.layout.id}",
        )

    def _show(self, query: Query, scene: Scene, keywords: dict[int, list[str]]) -> None:
        framing = f"{query.kind} {query.track_new} {query.track_selected} {scene.focus is None}"
        self.canvas.show(scene, query.window, framing, animate=self._follows(query, scene))
        self._shown = query, scene
        self.legend.fill(keywords)
        show(self.key, _key(query, scene, self.state.store))

    def _follows(self, query: Query, scene: Scene) -> bool:
        """Whether to animate: a step to the next window, another projection, or a camera on its way."""
        if self._shown is None:
            return False
        before, scene_before = self._shown
        if query.window != before.window:
            return scene.previous == before.window or scene_before.previous == query.window
        return query.kind != before.kind or scene.focus != scene_before.focus

    def _highlight(self) -> None:
        state, source = self.state, self.canvas.highlight
        was_lit, self._lit = self._lit, len(state.highlighted) > 0
        if not (was_lit or self._lit):
            return
        work = partial(place_rows, state.store, state.window, state.highlighted, self.kind, MOST_GUESTS)

        def draw(points: Any) -> None:
            source.data = {name: points[name].to_numpy().astype(float) for name in ("row", "x", "y")}

        state.background.run("Placing the rows", lambda _: work(), draw, key=f"highlight {source.id}")

    def _lassoed(self, event: Any) -> None:
        if event.final and self._shown is not None and len(polygon := corners(event.geometry)):
            work = partial(_rows_inside, self.state.store, *self._shown, polygon)
            self.state.background.run("Selecting", lambda _: work(), self.state.choose)


def _one(row: float | None) -> Ints:
    return np.array([] if row is None else [row], dtype=np.int64)


def _rows_inside(store: History, query: Query, scene: Scene, polygon: Floats) -> Ints:
    """The drawn points in a lasso, and all the window's rows there, also those that a sample left out."""
    drawn = scene.points["row"][inside(scene.points["x"], scene.points["y"], polygon)].astype(np.int64)
    results = store.table(query.window, "results", ["row", "component", *PLACE_COLUMNS[query.kind]])
    assert results is not None
    rows, components, x, y = (results[name].to_numpy() for name in ("row", "component", *PLACE_COLUMNS[query.kind]))
    return np.concatenate([drawn, rows[inside(x, y, polygon) & ~np.isin(components, list(query.hidden))]])


def _key(query: Query, scene: Scene, store: History) -> Markup:
    total, guests = store.summary(query.window).rows, len(scene.points["row"]) - scene.own
    sample = " (a sample; a lasso takes all)" if scene.sampled else ""
    keys = [
        f"{scene.own:,} of {count(total, 'row')}{sample}"
        if scene.own < total
        else f"{count(total, 'row')} of this window"
    ]
    if guests:
        keys.append(f"{guests:,} of other windows" + ("" if query.groups else ", smaller"))
    keys += [html('<b style="color:{}">★</b> {}', group.colour, shorten(group.name, 24)) for group in query.groups]
    if scene.diff is None:
        keys.append(html("History: sparse {} dense", ramp(DENSITY[1:])))
    elif scene.diff.peak:
        peak = percent(scene.diff.peak, 1)
        keys.append(html("Against {}: {} fewer {} {} more", scene.diff.against, peak, ramp(DIVERGING), peak))
    else:
        keys.append(f"No difference from {scene.diff.against}, or it has no rows")
    if len(scene.rings["x"]) or len(scene.paths["x0"]):
        keys.append(html("Rings and paths of incomplete rows: sure {} unsure", ramp(UNCERTAINTY)))
    elif query.kind != "pca" and (incomplete := store.summary(query.window).incomplete_rows):
        keys.append(f"{incomplete:,} incomplete; the PCA shows how sure their places are")
    return html('<div class="keys">{}</div>', join(html("<span>{}</span>", key) for key in keys))
