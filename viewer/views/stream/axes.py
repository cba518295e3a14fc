"""A window's source columns as numbers along axes, for the parallel coordinates and the scatterplot matrix."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ....core.arrays import Bools, Floats, Ints
from ....core.contract.reference import Reference
from ....core.explain.groups import NO_GROUP, Group, Membership
from ....core.explain.selection import COMPARABLE, gather
from ....core.numerics.sampling import sample_rows
from ....core.store.history import History
from ...theme.colours import component_colours
from ...theme.text import number
from .points import Columns

MOST_LINES = 600
MOST_REFERENCE_LINES = 120
MOST_CATEGORY_TICKS = 8


@dataclass(frozen=True)
class Axis:
    """A category's value is its position in `categories`. NaN is missing."""

    name: str
    values: Floats
    reference: Floats
    categories: tuple[str, ...] | None
    low: float
    high: float

    def unit(self, values: Floats) -> Floats:
        """From 0 to 1 over the window and the reference together."""
        return (values - self.low) / (self.high - self.low) if self.high > self.low else values - self.low + 0.5

    def tight(self) -> "Axis":
        """The same axis, over the window's own values alone."""
        low, high = _span(self.values)
        return replace(self, low=low, high=high)

    def ticks(self) -> Sequence[tuple[float, str]]:
        if self.categories is None:
            return [(value, number(value, 4)) for value in sorted({self.low, self.high})]
        step = -(-len(self.categories) // MOST_CATEGORY_TICKS) or 1
        return list(enumerate(self.categories))[::step]


@dataclass(frozen=True)
class Frame:
    """All of a window's rows outside the hidden components, and rows of the user's groups from anywhere.

    Only those at the positions in `drawn` are drawn. `counted` marks the first kind.
    """

    rows: Ints
    components: Ints
    axes: dict[str, Axis]
    drawn: Ints
    counted: Bools
    members: Membership

    def style(self, selected: Ints, strength: float) -> Columns:
        """The drawn rows in their groups' or components' colours. A selection stands out most, then the groups."""
        rows = self.rows[self.drawn]
        chosen, grouped = np.isin(rows, selected), self.members.places(rows) != NO_GROUP
        if chosen.any():
            alpha = np.where(chosen, max(strength, 0.85), np.where(grouped, 0.25, 0.07))
        else:
            alpha = np.where(grouped, 0.8, strength / 2 if grouped.any() else strength)
        colours = self.members.colours(rows, component_colours(self.components[self.drawn]))
        return {"row": rows.astype(float), "colour": colours, "alpha": alpha, "selected": chosen, "grouped": grouped}


def axis_names(store: History) -> list[str]:
    return [c.name for c in store.schema.with_role("feature", "prediction", "label") if c.kind in COMPARABLE]


def most_changed(store: History, window: int, names: Sequence[str], most: int) -> list[str]:
    """Of these columns, those that changed most in a window, in the table's own order."""
    ranking = store.table(window, "columns", ["column"])
    if ranking is None and (degrees := store.table(window, "degrees")) is not None:
        ranking = degrees.sort_by([("degree", "descending")])
    ranked = [] if ranking is None else [name for name in ranking["column"].to_pylist() if name in names]
    chosen = list(dict.fromkeys([*ranked, *names]))[:most]
    return [name for name in names if name in chosen]


def read_frame(
    store: History, window: int, names: Sequence[str], hidden: Collection[int], groups: Sequence[Group]
) -> Frame:
    results = store.table(window, "results", ["row", "component"])
    assert results is not None
    rows, components = results["row"].to_numpy(), results["component"].to_numpy()
    table, reference = store.rows(window, names), Reference.at(store, window).rows(store, names)
    members, counted = Membership.at(store, window, groups), ~np.isin(components, list(hidden))
    always = members.shown()
    if (guests := gather(store, always[~np.isin(always, rows)])) is not None:
        table = pa.concat_tables([table, guests.rows.select(table.column_names)])
        rows = np.concatenate([rows, guests.results["row"].to_numpy()])
        components, counted = (np.pad(values, (0, len(guests.rows))) for values in (components, counted))
    grouped = members.places(rows) != NO_GROUP
    shown = counted | grouped
    axes = {name: _axis(name, table[name].filter(shown), reference[name]) for name in names}
    sampled = sample_rows(int(counted.sum()), MOST_LINES, np.random.default_rng(0))
    drawn = np.flatnonzero(np.isin(rows[shown], np.concatenate([rows[counted][sampled], always])))
    drawn = drawn[np.argsort(grouped[shown][drawn], kind="stable")]  # groups lie on top
    return Frame(rows[shown], components[shown], axes, drawn, counted[shown], members)


def _axis(name: str, column: pa.ChunkedArray, reference: pa.ChunkedArray) -> Axis:
    both = pa.chunked_array([*column.chunks, *reference.chunks], column.type)
    categories = None
    if not pa.types.is_floating(both.type):
        known = both.drop_null().unique().sort()
        both, categories = pc.index_in(both, known), tuple(map(str, known.to_pylist()))
    values = both.to_numpy().astype(float)
    values[~np.isfinite(values)] = np.nan
    own, usual = values[: len(column)], values[len(column) :]
    usual = usual[sample_rows(len(usual), MOST_REFERENCE_LINES, np.random.default_rng(0))]
    seen = np.concatenate([own, usual]) if categories is None else values
    return Axis(name, own, usual, categories, *_span(seen))


def _span(values: Floats) -> tuple[float, float]:
    return (0.0, 0.0) if np.isnan(values).all() else (float(np.nanmin(values)), float(np.nanmax(values)))
