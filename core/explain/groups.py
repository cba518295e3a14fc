"""Selections that a user has named and coloured, and the rows that belong to them in a window.

T. Fujiwara, J.-K. Chou, Shilpika, P. Xu, L. Ren and K.-L. Ma. An Incremental Dimensionality Reduction Method for
    Visualizing Streaming Multidimensional Data. IEEE Transactions on Visualization and Computer Graphics 26(1), 2020,
    section 4.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..arrays import Ints
from ..numerics.sampling import sample_rows
from ..sources.schema import ROW
from ..store.history import History
from .selection import find_rows, row_set

NO_GROUP = -1
MOST_SHOWN = 200
"""The rows of one group that every plot draws, whichever window it shows."""


@dataclass(frozen=True, eq=False)
class Group:
    name: str
    colour: str
    rows: Ints
    ids: frozenset[object] = frozenset()
    """The items that the rows are of, in a store with an id column."""

    @classmethod
    def of(cls, history: History, rows: Ints, name: str, colour: str) -> Self:
        ids: set[object] = set()
        if (column := history.schema.one("id")) is not None:
            for window, positions in find_rows(history, rows).items():
                ids.update(history.rows(window, [column.name])[column.name].take(positions).drop_null().to_pylist())
        return cls(name, colour, row_set(rows), frozenset(ids))


def with_group(groups: Sequence[Group], new: Group) -> tuple[Group, ...]:
    """The new group's rows leave the others, and any that this empties goes. A group of the same name takes them in."""

    def updated(old: Group) -> Group:
        if old.name == new.name:
            return replace(old, rows=row_set(np.concatenate([old.rows, new.rows])), ids=old.ids | new.ids)
        return replace(old, rows=old.rows[~np.isin(old.rows, new.rows)], ids=old.ids - new.ids)

    added = () if any(old.name == new.name for old in groups) else (new,)
    return tuple(group for group in (*map(updated, groups), *added) if len(group.rows))


@dataclass(frozen=True)
class Membership:
    """The groups as one window sees them: its rows of a group's items belong to that group too."""

    groups: tuple[Group, ...]

    @classmethod
    def at(cls, history: History, window: int, groups: Sequence[Group]) -> Self:
        column = history.schema.one("id")
        if column is None or not groups:
            return cls(tuple(groups))
        table = history.rows(window, [ROW, column.name])
        free = table.filter(cls(tuple(groups)).places(table[ROW].to_numpy()) == NO_GROUP)
        rows, ids = free[ROW].to_numpy(), free[column.name].to_pylist()
        joining = (rows[np.array([item in group.ids for item in ids], dtype=bool)] for group in groups)
        pairs = zip(groups, joining, strict=True)
        return cls(tuple(replace(group, rows=row_set(np.concatenate([group.rows, more]))) for group, more in pairs))

    def places(self, rows: Ints) -> Ints:
        """The position of each row's group, or `NO_GROUP`."""
        places = np.full(len(rows), NO_GROUP)
        for place, group in enumerate(self.groups):
            places[np.isin(rows, group.rows)] = place
        return places

    def colours(self, rows: Ints, otherwise: Sequence[str]) -> list[str]:
        pairs = zip(self.places(rows).tolist(), otherwise, strict=True)
        return [usual if place == NO_GROUP else self.groups[place].colour for place, usual in pairs]

    def shown(self) -> Ints:
        """All rows of a small group, and a sample of a large one."""
        samples = (g.rows[sample_rows(len(g.rows), MOST_SHOWN, np.random.default_rng(0))] for g in self.groups)
        return row_set(np.concatenate([row_set(()), *samples]))
