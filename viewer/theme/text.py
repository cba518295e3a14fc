"""Users' text stays text: in HTML, and on Bokeh's canvas, which would read some of it as TeX.

Values in tooltips (`@field`), and the labels of buttons, checkboxes and selects, are safe as they are. A MultiChoice
reads its labels as HTML: use `choice`.
"""

import math
import re
from collections.abc import Collection, Iterable, Sequence
from datetime import datetime
from typing import Any

from markupsafe import Markup, escape

from ...core.wording import clipped, counted, significant, when
from ..state import Tone

MISSING = "–"
TEX_DELIMITER = re.compile(r"\$(?=\$)|\\(?=[\[(])")
WORD_JOINER = "\u2060"

count = counted


def html(template: str, *values: Any, **named: Any) -> Markup:
    """Fill a template's `{}` fields, escaping every value that is not itself the result of `html`."""
    return Markup(template).format(*values, **named)


def join(pieces: Iterable[Any], separator: str = "") -> Markup:
    return Markup(separator).join(pieces)


def shorten(text: str, most: int = 40) -> str:
    """One line of at most `most` characters."""
    return clipped(" ".join(text.split()), most)


def label(text: str, most: int = 40) -> str:
    """Text for a title, an axis label, a tick, a factor or a Label: an invisible character breaks TeX's delimiters."""
    return TEX_DELIMITER.sub(lambda found: found[0] + WORD_JOINER, shorten(text, most))


def choice(text: str, most: int = 40) -> str:
    """Text for an option of a MultiChoice."""
    return str(escape(shorten(text, most)))


def number(value: float | None, digits: int = 3) -> str:
    """A number for reading, with about `digits` significant digits."""
    return MISSING if value is None or math.isnan(value) else significant(value, digits)


def percent(share: float | None, digits: int = 0) -> str:
    return MISSING if share is None or math.isnan(share) else f"{share:.{digits}%}"


def cell(value: Any, most: int = 80) -> str:
    """A source row's value, as plain text."""
    if value is None:
        return MISSING
    if isinstance(value, float):
        return number(value, 6)
    if isinstance(value, datetime):
        return when(value, exact=True)
    if isinstance(value, list):
        return count(len(value), "number")
    return shorten(str(value), most)


def badge(text: str, tone: Tone = "muted") -> Markup:
    return html('<span class="badge {}">{}</span>', tone, text)


def bullets(sentences: Iterable[str | None]) -> Markup:
    return html("<ul>{}</ul>", join(html("<li>{}</li>", sentence) for sentence in sentences if sentence))


def tiles(figures: Iterable[tuple[str, str, str]]) -> Markup:
    """Headline figures: each has a name, a value and a note."""
    pieces = (html('<div class="tile"><span>{}</span><b>{}</b><span>{}</span></div>', *figure) for figure in figures)
    return html('<div class="tiles">{}</div>', join(pieces))


def column_link(column: str) -> Markup:
    """A column's name, which in the viewer leads to it on the Features tab."""
    return html('<span data-column="{0}" title="{0}">{1}</span>', column, shorten(column, 32))


def swatch(colour: str) -> Markup:
    return html('<span class="swatch" style="background:{}"></span>', colour)


def marks_key(entries: Iterable[tuple[Any, str, str, str]]) -> Markup:
    """A chart's key. An entry has whether to show it, a character like its mark, its colour and its meaning."""
    pieces = (html('<span><b style="color:{1}">{0}</b> {2}</span>', *entry) for shown, *entry in entries if shown)
    return html('<div class="keys">{}</div>', join(pieces))


def ramp(colours: Sequence[str]) -> Markup:
    """A small colour scale, for a key."""
    return html('<span class="bar" style="background:linear-gradient(90deg,{})"></span>', ",".join(colours))


def bar(share: float, colour: str, width: int = 80) -> Markup:
    """A small horizontal bar, for a table's cell."""
    filled = 0.0 if math.isnan(share) else min(max(share, 0.0), 1.0)
    inner = html('<i style="width:{:.1%};background:{}"></i>', filled, colour)
    return html('<span class="bar" style="width:{}px">{}</span>', width, inner)


def table(header: Sequence[Any], rows: Iterable[Sequence[Any]], numeric: Collection[int] = ()) -> Markup:
    """An HTML table. The columns at the positions in `numeric` are set flush right."""

    def line(tag: str, cells: Sequence[Any]) -> Markup:
        kinds = ("num" if position in numeric else "" for position in range(len(cells)))
        pieces = (html('<{0} class="{1}">{2}</{0}>', tag, *pair) for pair in zip(kinds, cells, strict=True))
        return html("<tr>{}</tr>", join(pieces))

    body = join(line("td", row) for row in rows)
    return html('<div class="scroll"><table><thead>{}</thead><tbody>{}</tbody></table></div>', line("th", header), body)


def empty(title: str, remedy: str = "") -> Markup:
    """An empty state: what is absent, and what to do about it. `Backticks` in the remedy mark a command."""
    pieces = (html("<code>{}</code>", piece) if odd % 2 else piece for odd, piece in enumerate(remedy.split("`")))
    return html('<div class="empty"><b>{}</b><p>{}</p></div>', title, join(pieces))
