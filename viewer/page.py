"""The page around the views: plain HTML, which static/page.js fills from one model that both sides share."""

from collections.abc import Sequence

from bokeh.document import Document
from bokeh.models import CustomJS, UIElement
from jinja2 import Environment
from markupsafe import Markup

from .models import Page
from .theme.parts import THEME, TOKENS_CSS, asset
from .view import Tab

STYLE = Markup(TOKENS_CSS + asset("page.css"))
SCRIPT = Markup(";\n".join(map(asset, ("page.js", "signals.js"))))
LOGO = Markup(asset("logo.svg"))
_TEMPLATES = Environment(autoescape=True)
PAGE = _TEMPLATES.from_string(asset("page.html"), {"style": STYLE, "logo": LOGO, "script": SCRIPT})
GATE = _TEMPLATES.from_string(asset("gate.html"), {"style": STYLE, "logo": LOGO})


def open_page(document: Document, panes: Sequence[UIElement], tabs: Sequence[Tab] = ()) -> Page:
    """Make `document` a Driftscope page. Each pane is a root of its own, so that a change lays out only that one."""
    page = Page(name="page", stream=None, shown=None, busy=None, notice=None, download=None, request=None)
    draw = CustomJS(args={"page": page}, code="window.driftscope.draw(page)")
    for name in ("stream", "shown", "busy", "notice", "download"):
        page.js_on_change(name, draw)
    document.js_on_event("document_ready", draw)
    document.js_on_event("connection_lost", CustomJS(code="window.driftscope.lost()"))
    document.config.notify_connection_status = False
    document.config.reconnect_session = False
    document.theme, document.title, document.template = THEME, "Driftscope", PAGE
    document.template_variables.update(tabs=tabs, panes=[pane.name for pane in panes])
    for root in (*panes, page):
        document.add_root(root)
    return page
