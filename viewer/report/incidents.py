"""The report's first sections: the open incidents one by one, the list of all, and the heat map."""

from collections.abc import Iterator

from bokeh.models import UIElement

from ...core.explain.incident.course import courses
from ...core.explain.incident.distribution import Distribution
from ...core.explain.incident.extent import Extent
from ...core.explain.incident.sample import IncidentSample
from ...core.explain.stored import StoredStream
from ...core.store.incident import Incident, read_incidents
from ...core.store.reader import Store
from ..theme.text import html
from ..verdict import most_pressing
from ..views.incidents.course_figure import course_figure, course_key
from ..views.incidents.distribution_figure import distribution_layout, periods_key
from ..views.incidents.evidence import DISTRIBUTION_HINT
from ..views.incidents.facts import confusions_html, evidence_html, examples_html, figures_html
from ..views.incidents.impact import TITLE, impact_html
from ..views.incidents.listing import incidents_html
from ..views.overview import heat_map
from ..views.own_model.tables import CONFUSION_HINT
from .section import LEAST_NAMED, Section

MOST_IN_FULL = 3


def incident_sections(stream: StoredStream, window: int, with_rows: bool) -> Iterator[Section]:
    """As the incidents were known at the window. A window that was not searched for any has none of these."""
    store, line = stream.store, stream.store.summary(window)
    if line.incidents is None:
        return
    incidents = read_incidents(store, window)
    pages = most_pressing([one for one in incidents if one.is_page and one.closed is None], line.new_incidents)
    for place, incident in enumerate(pages[:MOST_IN_FULL], 1):
        parts = tuple(_in_full(stream, incident, window, with_rows))
        hint = f"{incident.severity.capitalize()}, {incident.state}. Incident {incident.id}."
        title = "The evidence" if len(pages) == 1 else incident.title.removesuffix(".")
        yield Section(f"incident-{place}", title, hint, parts)
    hint = "Sudden changes up to this window, the open ones first and with a dot."
    yield Section("incidents", "Incidents", hint, (incidents_html(store, incidents, window, linked=False),))


def heat_map_section(store: Store, window: int) -> Iterator[Section]:
    if store.summary(window).incidents is None:
        return
    if (found := heat_map.read_surprises(store, read_incidents(store, window))).columns:
        heat = heat_map.HeatMap(store)
        heat.fill(store, found)
        heat.mark(window)
        yield Section("heat-map", heat_map.TITLE, heat_map.HINT, (heat_map.surprises_key(found), heat.figure))


def _in_full(stream: StoredStream, incident: Incident, window: int, with_rows: bool) -> Iterator[str | UIElement]:
    sample = IncidentSample(stream, Extent.of(stream.store, incident, window))
    column = next(iter(sample.columns), None)
    yield evidence_html(incident)
    yield figures_html(incident, window)
    if impact := impact_html(incident):
        yield html("<h3>{}</h3>{}", TITLE, impact)
    if column is not None and sample.during.any():
        yield html('<h3>Before and during</h3><p class="hint">{}</p>{}', DISTRIBUTION_HINT, periods_key(sample))
        yield distribution_layout(sample, Distribution.of(sample, column, LEAST_NAMED))
    # A range ends at single rows' values.
    course = next(one for one in courses(sample, column, LEAST_NAMED) if with_rows or one.measure != "range")
    yield html("<h3>Through time</h3>{}", course_key(sample, course))
    yield course_figure(sample, course, column)
    if confusions := confusions_html(sample, LEAST_NAMED):
        yield html('<h3>Its errors</h3><p class="hint">{}</p>{}', CONFUSION_HINT, confusions)
    if with_rows and sample.examples:
        yield html("<h3>Example rows</h3>{}", examples_html(sample))
