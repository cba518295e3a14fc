"""What the scatterplot shows, read from the store as plain columns. This runs off the page's thread."""

from dataclasses import dataclass
from typing import Any

import contourpy
import numpy as np
import pyarrow as pa

from ....core.arrays import Bools, Floats, Ints
from ....core.explain.density import DensityGrid, density_levels, kernel_density
from ....core.explain.groups import NO_GROUP, Group, Membership
from ....core.explain.selection import gather
from ....core.projection.layouts import WindowLayout, place_rows, read_layout
from ....core.projection.tables import POINTS, Kind
from ....core.sources.schema import ROW, TIME
from ....core.store.history import History
from ...theme.colours import DENSITY, INK, component_colours, component_marker, component_name
from ...theme.text import cell, shorten
from .comparison import Diff, DiffSide, compare, window_range
from .paths import uncertainty_marks
from .points import Box, Columns, bounds, places, without

MOST_POINTS = 3000
MOST_GUESTS = 1500
STAR_SIZE = 1.7
"""A star needs this many times a circle's width to look as large."""
TOOLTIP_COLUMNS = 12
MASSES = np.array([0.98, 0.9, 0.75, 0.55, 0.35, 0.15])


@dataclass(frozen=True)
class Query:
    """The state and the controls at one moment."""

    window: int
    kind: Kind
    hidden: frozenset[int]
    selected: Ints
    pinned: Ints
    brushed: tuple[int, int] | None
    groups: tuple[Group, ...]
    against: DiffSide | None
    """What the density diff compares with; None in the scatterplot mode."""
    track_new: bool
    track_selected: bool


@dataclass(frozen=True)
class Scene:
    points: Columns
    """The window's rows, and guests from other windows: pinned, brushed, selected or in a group."""
    tooltips: list[tuple[str, str]]
    past: Columns
    density: Columns
    rings: Columns
    paths: Columns
    diff: Diff | None
    extent: Box
    focus: Box | None
    previous: int | None
    own: int
    """How many of the window's rows are drawn."""
    sampled: bool


def read_scene(store: History, query: Query) -> Scene:
    layout = read_layout(store, query.window, query.kind, MOST_POINTS)
    assert layout is not None
    members, past = Membership.at(store, query.window, query.groups), without(layout.history, query.hidden)
    drawn, new = _points(store, query, layout, members)
    selected = np.isin(drawn["row"].to_numpy(), query.selected)
    tooltips, cells = _raw_rows(store, query.window, drawn["row"].to_numpy())
    diff = None if query.against is None else compare(store, query.window, query.kind, layout.points, query.against)
    rings, paths = uncertainty_marks(store, query.window, query.kind, without(layout.points, query.hidden, invert=True))
    everything = [
        places(drawn),
        places(past),
        np.column_stack([paths["x0"], paths["y0"]]),
        *([diff.corners] if diff else []),
    ]
    tracked = (new & query.track_new) | (selected & query.track_selected)
    return Scene(
        points={**_styled(drawn, new, selected, query, members), **cells},
        tooltips=tooltips,
        past={name: past[name].to_numpy() for name in ("x", "y", "x_before", "y_before")},
        density=_contours(places(past), past["weight"].to_numpy()),
        rings=rings,
        paths=paths,
        diff=diff,
        extent=bounds(np.vstack(everything)) or bounds(places(layout.points)) or (-1, 1, -1, 1),
        focus=bounds(places(drawn)[tracked]),
        previous=layout.previous,
        own=int(new.sum()),
        sampled=len(layout.points) < store.summary(query.window).rows,
    )


def _points(store: History, query: Query, layout: WindowLayout, members: Membership) -> tuple[pa.Table, Bools]:
    """The points to draw, and which are the window's own. Those of groups are never hidden, and come last: on top."""
    points = pa.concat_tables([layout.points, _guests(store, query, layout, members.shown())])
    grouped = members.places(points["row"].to_numpy()) != NO_GROUP
    own = (np.arange(len(points)) < len(layout.points)) | (grouped & (points["window"].to_numpy() == query.window))
    hidden = np.isin(points["component"].to_numpy(), list(query.hidden))
    order = np.concatenate([np.flatnonzero(~grouped & ~hidden), np.flatnonzero(grouped)])
    return points.take(order), own[order]


def _guests(store: History, query: Query, layout: WindowLayout, grouped: Ints) -> pa.Table:
    """The points beyond the layout's own, each row once."""
    tables = [POINTS.empty_table()]
    own = store.rows(query.window, [ROW])[ROW].to_numpy()
    for rows in (query.selected, query.pinned):
        if len(others := rows[~np.isin(rows, own)]):
            tables.append(place_rows(store, query.window, others, query.kind, MOST_GUESTS))
    if len(others := grouped[~np.isin(grouped, layout.points["row"].to_numpy())]):
        tables.append(place_rows(store, query.window, others, query.kind, len(others)))
    if query.brushed is not None:
        tables.append(window_range(store, query.window, query.kind, query.brushed, MOST_GUESTS))
    guests = pa.concat_tables(tables)
    rows, firsts = np.unique(guests["row"].to_numpy(), return_index=True)
    return guests.take(firsts[~np.isin(rows, layout.points["row"].to_numpy())])


def _styled(drawn: pa.Table, new: Bools, selected: Bools, query: Query, members: Membership) -> Columns:
    rows, components, windows = (drawn[name].to_numpy() for name in ("row", "component", "window"))
    stressed = selected
    if not selected.any() and query.brushed is not None:
        stressed = (windows >= query.brushed[0]) & (windows <= query.brushed[1])
    size = float(np.interp(len(drawn), [50, 500, 3000], [10, 7, 4.5]))
    colours = component_colours(components) if query.against is None else [INK] * len(drawn)
    groups = members.places(rows)
    grouped = groups != NO_GROUP
    strength = np.where(grouped | (query.against is None), 0.92, 0.4)
    scale = np.where(grouped, STAR_SIZE, 1 if query.against is None else 0.5)
    faint = np.where(grouped, 0.6, 0.3) * strength
    return {
        "row": rows.astype(float),
        "window": windows,
        "component": components,
        "component_name": [component_name(component) for component in components],
        "group": ["" if place == NO_GROUP else f", {members.groups[place].name}" for place in groups],
        "x": drawn["x"].to_numpy(),
        "y": drawn["y"].to_numpy(),
        "selected": selected,
        "colour": members.colours(rows, colours),
        "outline": np.where(selected, INK, members.colours(rows, ["white"] * len(rows))).tolist(),
        "marker": np.where(grouped, "star", [component_marker(component) for component in components]).tolist(),
        "size": (scale * np.where(new | selected, size, 0.75 * size)).astype(np.float32),
        "alpha": np.where(stressed | ~stressed.any(), strength, faint).astype(np.float32),
    }


def _raw_rows(store: History, window: int, rows: Ints) -> tuple[list[tuple[str, str]], Columns]:
    """The tooltip's lines, and the columns of text that they show. Of a wide table, the blamed columns come first."""
    schema = store.schema
    names = [column.name for column in schema.with_role("id", "label", "prediction")]
    features = [column.name for column in schema.with_role("feature")]
    if len(names) + len(features) > TOOLTIP_COLUMNS:
        features = [*(store.summary(window).drifted_features or ()), *features]
    names = list(dict.fromkeys([TIME] * schema.timed + names + features))
    shown = names[:TOOLTIP_COLUMNS]
    found = gather(store, np.sort(rows), window)
    if found is None:
        return [], {}
    numbers = found.results["row"].to_numpy()
    order = np.argsort(numbers)
    table = found.rows.select(shown).take(order[np.searchsorted(numbers, rows, sorter=order)])
    cells: dict[str, Any] = {
        f"cell{at}": [cell(v, 60) for v in table[name].to_pylist()] for at, name in enumerate(shown)
    }
    lines = [("time" if name == TIME else shorten(name, 28), f"@cell{at}") for at, name in enumerate(shown)]
    more = [("…", f"click for {len(names) - len(shown)} more")] if len(names) > len(shown) else []
    return [("Row", "@row{0} in window @window, @component_name@group"), *lines, *more], cells


def _contours(points: Floats, weights: Floats) -> Columns:
    """The history's density as nested shapes, each enclosing a fixed share of its rows."""
    shapes: Columns = {"xs": [], "ys": [], "colour": []}
    if not len(points) or not weights.sum() > 0:
        return shapes
    grid = DensityGrid.around(points, cells=96, margin=12)
    density = kernel_density(
        points, weights, grid, grid.side * float(np.interp(len(points), [50, 1500], [0.035, 0.018]))
    )
    tracer: Any = contourpy.contour_generator(*grid.centres(), density, fill_type="OuterOffset")
    for level, colour in zip(density_levels(density, MASSES), DENSITY[1:], strict=True):
        outlines, offsets = tracer.filled(level, np.inf)
        rings = (
            ring for outline, cuts in zip(outlines, offsets, strict=True) for ring in np.split(outline, cuts[1:-1])
        )
        # NaN parts the rings of one level. Holes run the other way round, and so stay unfilled.
        joined = np.vstack([np.empty((0, 2)), *(np.vstack([ring, [np.nan, np.nan]]) for ring in rings)])
        for axis, name in enumerate(("xs", "ys")):
            shapes[name].append(joined[:-1, axis].astype(np.float32))
        shapes["colour"].append(colour)
    return shapes
