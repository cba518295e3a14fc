"""The report as one HTML file, with its scripts and styles inside it."""

from importlib.metadata import version
from importlib.resources import files
from os import PathLike
from pathlib import Path

from bokeh.embed import components
from bokeh.models import UIElement
from bokeh.resources import Resources
from jinja2 import Environment
from markupsafe import Markup

from ...core.contract.reference import Reference
from ...core.errors import SettingsError
from ...core.explain.stored import StoredStream
from ...core.explain.stream import Progress
from ...core.sources.write import written_aside
from ...core.store.reader import Store
from ...core.windows.window import REFERENCE
from ..theme.parts import CONTENT_CSS, THEME, TOKENS_CSS, asset
from ..verdict import verdict
from ..views.overview.tables import figures_html
from .sections import sections


def write_report(
    store: Store,
    path: str | PathLike[str],
    window: int | None = None,
    *,
    name: str | None = None,
    rows: int = 0,
    progress: Progress | None = None,
) -> None:
    """Write `report_html` to a file, which is then whole or as it was."""
    page = report_html(store, window, name=name, rows=rows, progress=progress)
    with written_aside(Path(path)) as aside:
        aside.write_text(page, encoding="utf-8")


def report_html(
    store: Store, window: int | None = None, *, name: str | None = None, rows: int = 0, progress: Progress | None = None
) -> str:
    """The report on a window, by default the newest. It holds `rows` of the window's rows, and else only aggregates."""
    if not len(store):
        raise SettingsError("The store has no complete window to report on. Run again when more rows have arrived.")
    window = len(store) - 1 if window is None else window
    if not 0 <= window < len(store):
        raise SettingsError(f"There is no window {window}. Choose one from 0 to {len(store) - 1}.")
    shown = list(sections(StoredStream(store), window, rows, progress))
    models = [part for section in shown for part in section.parts if isinstance(part, UIElement)]
    script, holders = components(models, theme=THEME)
    holder_of = {id(model): Markup(holder) for model, holder in zip(models, holders, strict=True)}
    library = Resources(mode="inline", components=["bokeh", "bokeh-widgets"], log_level="warn")
    return (
        Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
        .from_string(_own("report.html"))
        .render(
            name=name or store.path.resolve().name,
            window=window,
            period=store.summary(window).span,
            reference=_reference(store, window),
            verdict=verdict(store, window),
            figures=figures_html(store, window),
            sections=[(section, [holder_of.get(id(part), part) for part in section.parts]) for section in shown],
            has_rows=rows > 0,
            version=version("driftscope"),
            logo=Markup(asset("logo.svg")),
            style=Markup(TOKENS_CSS + CONTENT_CSS + _own("report.css")),
            scripts=Markup(library.render_js() + script),
        )
    )


def _reference(store: Store, window: int) -> str:
    if not (reference := Reference.at(store, window)).is_first:
        return f"{len(reference):,} rows from {reference.describe()}"
    return "a separate file" if store.summary(REFERENCE).is_separate else store.summary(REFERENCE).span


def _own(name: str) -> str:
    return files(__package__).joinpath(name).read_text(encoding="utf-8")
