"""What the figures of this tab share: two colours, bare canvases, and data sources filled from records."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from bokeh.models import ColumnDataSource, MultiChoice, Range1d, Slider
from bokeh.plotting import figure
from markupsafe import Markup

from ...theme.colours import ACCENT, MUTED
from ...theme.parts import FONT, chart
from ...theme.text import choice, html, join, swatch

SIDE_COLOURS = ("#e0704a", ACCENT)
"""The paper's salmon for the set compared with, and blue for the new one."""


def bare_chart(height: int, **options: Any) -> figure:
    """A figure without axes or grid, to be drawn on in coordinates of one's own."""
    ranges = {"x_range": Range1d(0, 1), "y_range": Range1d(0, 1)}
    plot = chart(height, **{**ranges, "min_border": 0, **options})
    plot.axis.visible = plot.grid.visible = False
    return plot


def slider(title: str, name: str, **options: Any) -> Slider:
    return Slider(title=title, name=name, **{"step": 1, "width": 140, "margin": (0, 12), **options})


class ColumnChooser:
    """A choice of columns; left empty, it lets the view choose. Its values are positions, as names may be markup."""

    def __init__(self, name: str, columns: Sequence[str], most: int) -> None:
        self.widget = MultiChoice(title="Columns", placeholder="most changed", max_items=most, width=300, name=name)
        self.offer(columns)

    def offer(self, columns: Sequence[str]) -> None:
        self._columns = list(columns)
        self.widget.options = [(str(position), choice(column)) for position, column in enumerate(columns)]

    @property
    def names(self) -> list[str]:
        return [column for value in self.widget.value for column in self._columns[int(value) : int(value) + 1]]

    def values_for(self, names: Iterable[str]) -> list[str]:
        return [str(self._columns.index(name)) for name in names if name in self._columns]


def source(name: str, columns: str) -> ColumnDataSource:
    """An empty source with the columns named, separated by spaces."""
    return ColumnDataSource({column: [] for column in columns.split()}, name=name)


def refill(target: ColumnDataSource, records: Iterable[Iterable[Any]]) -> None:
    """Replace a source's data with records that hold its columns in order."""
    names = list(target.data)
    columns = list(zip(*records, strict=True)) or [()] * len(names)
    target.data = {name: _column(column) for name, column in zip(names, columns, strict=True)}


def _column(values: Sequence[Any]) -> Any:
    return np.array(values) if values and isinstance(values[0], float) else list(values)


def write(plot: figure, texts: ColumnDataSource, size: int = 11, y: str = "y", **options: Any) -> None:
    """Draw a source's `text` at its `x` and `y`, as it is: a Text glyph reads no TeX."""
    style: Mapping[str, Any] = {"text_color": MUTED, "text_baseline": "middle", "text_font": {"value": FONT}}
    plot.text("x", y, "text", source=texts, text_font_size=f"{size}px", **{**style, **options})


def key_html(entries: Iterable[tuple[str, str]], *notes: str) -> Markup:
    """A line of coloured keys, then plain notes."""
    keys = [html("<span>{}{}</span>", swatch(colour), name) for colour, name in entries]
    return html('<div class="keys">{}</div>', join([*keys, *(html("<span>{}</span>", note) for note in notes if note)]))
