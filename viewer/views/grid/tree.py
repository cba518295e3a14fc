"""The hierarchy of zooms, as a button for each level, underlined by its classes."""

from collections.abc import Callable
from functools import partial

import numpy as np
from bokeh.models import Button, Column

from ....core.ood.zooming import Level
from ...theme.parts import div
from ...theme.text import count
from .classes import Classes

_INDENT = 14
_DEEPEST_INDENT = 8


class LevelTree:
    def __init__(self, on_pick: Callable[[Level], None]) -> None:
        self._on_pick = on_pick
        self.layout = Column(children=[div()], name="grid-levels", sizing_mode="stretch_width", spacing=4)

    def show(self, root: Level, current: Level, classes: Classes) -> None:
        buttons = []
        for place, (depth, level) in enumerate(root.walk()):
            button = Button(
                label=f"{f'Zoom {place}' if place else 'All'}: {count(len(level.members), 'sample')}",
                sizing_mode="stretch_width",
                margin=(0, 0, 0, _INDENT * min(depth, _DEEPEST_INDENT)),
                stylesheets=[_style(level, classes, level is current)],
            )
            button.on_click(partial(lambda level: self._on_pick(level), level))
            buttons.append(button)
        self.layout.children = buttons


def _style(level: Level, classes: Classes, current: bool) -> str:
    ends = np.cumsum(classes.counts(level.members)) / max(len(level.members), 1)
    stops = ",".join(f"{colour} 0 {end:.1%}" for colour, end in zip(classes.colours, ends, strict=True))
    chosen = "font-weight: 650; border-color: var(--accent) !important;" if current else ""
    return (
        f".bk-btn {{ justify-content: start; padding-bottom: 9px; {chosen} "
        f"background: linear-gradient(90deg,{stops}) bottom / 100% 5px no-repeat, #fff !important; }}"
    )
