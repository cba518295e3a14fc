"""What is known of one incident, as HTML: its title, evidence and figures, and example rows."""

from datetime import datetime
from typing import Any

import numpy as np
from markupsafe import Markup

from ....core.arrays import Ints
from ....core.evaluation.confusion import Confusion
from ....core.explain.incident.extent import inside_slice
from ....core.explain.incident.sample import IncidentSample
from ....core.features.keywords import selection_keywords
from ....core.numerics.sampling import evenly_spaced
from ....core.performance.past import PastScores
from ....core.sources.schema import ROW, TIME
from ....core.store.history import History
from ....core.store.incident import Incident
from ....core.wording import when
from ...theme.text import (
    MISSING,
    badge,
    bullets,
    cell,
    column_link,
    count,
    empty,
    html,
    join,
    percent,
    shorten,
    table,
    tiles,
)
from ..grid.faces import data_uri
from ..own_model.tables import confusion_html
from .listing import severity_badge, state_of

MOST_EXAMPLES, USUAL_EXAMPLES, MOST_COLUMNS, MOST_NAMED = 10, 4, 9, 8


def heading_html(incident: Incident) -> Markup:
    template = '<div class="incident"><p>{} {} <span class="hint">Incident {}</span></p><h1>{}</h1></div>'
    title = incident.title.removesuffix(".")
    return html(template, severity_badge(incident), badge(state_of(incident)), incident.id, title)


def evidence_html(incident: Incident) -> Markup:
    """Its reasons, and the columns that have changed."""
    names = join(map(column_link, incident.columns[:MOST_NAMED] if incident.kind != "model" else ()), ", ")
    more = f" and {len(incident.columns) - MOST_NAMED:,} more" if len(incident.columns) > MOST_NAMED else ""
    lead = "Columns, the cause first" if len(incident.columns) > 1 else "Column"
    columns = html('<p class="hint">{}: {}{}</p>', lead, names, more) if names else Markup()
    return bullets(incident.reasons) + columns if incident.reasons else columns


def since(incident: Incident) -> str:
    """When it began, as exactly as is known."""
    if incident.began_time is not None:
        return when(datetime.fromisoformat(incident.began_time))
    return f"Window {incident.opened}" if incident.began is None else f"Row {incident.began:,}"


def slice_name(incident: Incident) -> str:
    return ", ".join(f"{shorten(name, 30)} = {shorten(value, 30)}" for name, value in (incident.where or {}).items())


def figures_html(incident: Incident, newest: int) -> Markup:
    noticed = f"noticed in window {incident.opened}"
    if incident.closed is None:
        length = "Open for", count(newest - incident.opened + 1, "window"), f"up to window {newest}"
    else:
        ended = "accepted as normal" if incident.accepted else "back to normal"
        length = (
            "Lasted",
            count(max(incident.closed - incident.opened, 1), "window"),
            f"{ended} in window {incident.closed}",
        )
    figures = [("Since", since(incident), noticed), length]
    if incident.where:
        values, names = (", ".join(part) for part in (incident.where.values(), incident.where))
        is_code = len(values) < 3 or values in ("true", "false")
        figures.append(
            ("Where", shorten(slice_name(incident) if is_code else values, 28), f"in the column {shorten(names)}")
        )
    else:
        figures.append(("Where", "Whole table", "not tied to one category"))
    if incident.share:
        figures.append(("Rows touched", percent(incident.share, int(incident.share < 0.1)), "of a window's rows"))
    if incident.returns:
        figures.append(("Came back", count(incident.returns, "time"), "just after it had closed"))
    return tiles(figures)


def examples_html(sample: IncidentSample) -> Markup:
    """Rows that show the fault, and a few of the same slice from before it."""
    store, extent, incident = sample.stream.store, sample.extent, sample.incident
    places = store.locate(sample.examples[:MOST_EXAMPLES])
    if not places:
        why = "Its rows are those that did not arrive." if incident.diagnosis in ("no-rows", "fewer-rows") else ""
        return empty("No example rows", why or "It shows in the rows as a whole, and not in single ones.")
    kinds = {column.name: column.kind for column in store.schema.columns if column.kind != "embedding"}
    others = (column.name for column in store.schema.with_role("id", "feature", "label"))
    telling = [*incident.columns[:4], *([sample.partner.follows] if sample.partner else []), *(incident.where or ())]
    label, past = store.schema.one("label"), PastScores(store) if incident.kind == "model" else None
    if past:
        telling += [column.name for column in store.schema.with_role("label", "prediction", "probability")][:3]
    stressed = [label.name] if past and label else incident.columns[:1]
    names = [name for name in dict.fromkeys([*telling, *others]) if name in kinds]
    names = [*([TIME] if store.schema.timed else []), *names[:MOST_COLUMNS]]

    def lines(window: int, positions: Ints, period: Markup) -> list[list[Any]]:
        rows = store.rows(window, [ROW, *names]).take(positions).to_pylist()
        if past and label:  # The source's own column lacks the labels that came late.
            for row, known in zip(rows, past.labels(window).take(positions).to_pylist(), strict=True):
                row[label.name] = known
        for name in names:
            if kinds.get(name) == "image":
                for row, picture in zip(rows, _pictures(store, window, name, positions), strict=True):
                    row[name] = picture or row[name]
        return [[period, f"{row[ROW]:,}", *(_cell(row[n], n in stressed) for n in names)] for row in rows]

    shown = [line for window, held in places.items() for line in lines(window, held, badge("during", "info"))]
    usual = extent.before[-1]
    inside = inside_slice(store, usual, incident)
    if incident.columns and len(inside) and not past:
        inside = inside & store.rows(usual, incident.columns[:1])[0].is_valid().to_numpy()
    if incident.diagnosis != "duplicates" and len(held := np.flatnonzero(inside)):
        shown += lines(usual, held[evenly_spaced(len(held), USUAL_EXAMPLES)], badge("before"))
    header = ["", "Row", *("Time" if name == TIME else shorten(name, 24) for name in names)]
    return html('<div class="examples">{}</div>', table(header, shown))


def confusions_html(sample: IncidentSample, least_rows: int = 0) -> Markup:
    """For a fallen metric of classes: what the model said of each, before and during."""
    if sample.incident.diagnosis != "performance" or (scores := sample.scores) is None or scores.confusions is None:
        return Markup()
    store, (before, during) = sample.stream.store, scores.confusions
    named = Confusion(scores.classes, during).veiled(store, sample.extent.windows, least_rows).classes
    rows = f", {slice_name(sample.incident)}" if sample.incident.where else ""
    halves = (
        html("<div><h3>{}{}</h3>{}</div>", name, rows, confusion_html(Confusion(named, counts), store))
        for name, counts in (("Before", before), ("During", during))
    )
    return html('<div class="impact pair">{}</div>', join(halves))


def keywords_html(store: History, incident: Incident, rows: Ints) -> Markup:
    """The words that set its rows apart, if a text column is among its own."""
    texts = any(column.kind == "text" and column.name in incident.columns for column in store.schema.columns)
    words = selection_keywords(store, rows) if texts and len(rows) else []
    return html("<p>Words that stand out in its rows: <b>{}</b></p>", ", ".join(words)) if words else Markup()


def _pictures(store: History, window: int, column: str, positions: Ints) -> list[Markup | None]:
    media = store.table(window, "media", [f"{column}/thumbnail"])
    files = [None] * len(positions) if media is None else media[0].take(positions).to_pylist()
    return [html('<img src="{}" alt="">', data_uri(file)) if file else None for file in files]


def _cell(value: Any, stressed: bool) -> str:
    if isinstance(value, Markup):
        return value
    text = cell(value, 200 if stressed else 40)
    return html("<b>{}</b>", "missing" if text == MISSING else text) if stressed else text
