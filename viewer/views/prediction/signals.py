"""HTML tables whose rows report the pointer and their buttons' clicks. static/signals.js is the other end."""

from collections.abc import Callable, Mapping
from typing import Any

from bokeh.models import Div
from markupsafe import Markup

from ...theme.parts import CONTENT_CSS, asset, div, show
from ...theme.text import html


def styled(**options: Any) -> Div:
    """A block with the styles of this tab."""
    return div(stylesheets=[CONTENT_CSS, asset("prediction.css")], **options)


def button(text: str, verb: str, subject: object, hint: str = "", kind: str = "", disabled: bool = False) -> Markup:
    """A button that sends `verb`. The first in a row also gives the subject of the row's `enter` and `leave`."""
    template = '<button class="{}" data-verb="{}" data-subject="{}" title="{}"{}>{}</button>'
    return html(template, kind, verb, subject, hint, " disabled" * disabled, text)


class SignalTable:
    """A block that calls `handlers[verb](subject)`. The subject comes from the browser, and may be stale or made up."""

    def __init__(self, name: str, handlers: Mapping[str, Callable[[str], None]], height: int) -> None:
        self.block = styled(name=name, styles={"--table-height": f"{height}px"})
        self._handlers = handlers
        self.block.on_change("tags", self._receive)

    def show(self, content: str) -> None:
        show(self.block, html('<div data-listener="{}">{}</div>', self.block.id, content))

    def _receive(self, attr: str, old: list[Any], new: list[Any]) -> None:
        if len(new) >= 2 and (handler := self._handlers.get(str(new[0]))):
            handler(str(new[1]))
