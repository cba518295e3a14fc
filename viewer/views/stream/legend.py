"""The components' legend, whose boxes hide and show them."""

from collections.abc import Mapping, Sequence
from typing import Any

from bokeh.models import CheckboxGroup

from ...state import ViewerState
from ...theme.colours import component_colours, component_marker, component_name
from ...theme.parts import legend_css
from ...theme.text import shorten

STALE_AFTER = 12
"""A component is stale once this many windows have passed without a row for it."""
SHAPES = {"circle": "", "square": " ■", "triangle": " ▲", "diamond": " ◆", "inverted_triangle": " ▼", "hex": " ⬢"}


class ComponentLegend:
    def __init__(self, state: ViewerState, height: int) -> None:
        self.state = state
        self.lines: list[dict[str, Any]] = []
        self._filling = False
        styles = {"max-height": f"{height}px", "overflow": "hidden auto"}
        self.boxes = CheckboxGroup(name="component-legend", sizing_mode="stretch_width", styles=styles)
        self.boxes.on_change("active", self._ticked)

    def read(self) -> frozenset[int]:
        """Take up the current window's components, and give those to hide: the stale ones, unless the user chose."""
        table = self.state.store.table(self.state.window, "components")
        assert table is not None
        self.lines = sorted(table.to_pylist(), key=lambda line: (self._stale(line), line["component"]))
        choices = self.state.component_choices
        return frozenset(
            line["component"] for line in self.lines if not choices.get(line["component"], not self._stale(line))
        )

    def fill(self, keywords: Mapping[int, Sequence[str]]) -> None:
        ids = [line["component"] for line in self.lines]
        self._filling = True
        try:
            self.boxes.update(
                labels=[self._label(line, keywords.get(line["component"], ())) for line in self.lines],
                active=[place for place, component in enumerate(ids) if component not in self.state.hidden],
                stylesheets=[legend_css(component_colours(ids))],
            )
        finally:
            self._filling = False

    def _stale(self, line: Mapping[str, Any]) -> bool:
        return self.state.window - line["last_seen"] >= STALE_AFTER

    def _label(self, line: Mapping[str, Any], keywords: Sequence[str]) -> str:
        name = component_name(line["component"]) + SHAPES[component_marker(line["component"])]
        amount = "stale" if self._stale(line) else f"{line['rows']:,}"
        news = "new" if line["born"] == self.state.window else ""
        return " · ".join(filter(None, [name, amount, news, shorten(", ".join(keywords[:3]))]))

    def _ticked(self, attr: str, old: list[int], new: list[int]) -> None:
        if self._filling:
            return
        for place in set(old) ^ set(new):
            if place < len(self.lines):
                self.state.component_choices[self.lines[place]["component"]] = place in new
        self.state.set(hidden=self.read())
