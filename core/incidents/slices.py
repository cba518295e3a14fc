"""The slices that are followed: the rows with one value of a column of categories, such as a site or a version."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pyarrow as pa

from ..arrays import Bools, Floats, Ints
from ..sources.buffers import to_numpy, whole
from ..store.incident import as_text

MOST_SLICES = 96
SPARE = 8
"""Room for categories that the reference lacks."""
FEWEST_ROWS = 5
"""A slice has no statistics in a stretch where it has fewer rows, and is not followed if that is usual."""
LEAST_SHARE = 0.005
RETIRED_AFTER = 56
"""A slice that had no rows for so many stretches gives its place to a new one."""


@dataclass(frozen=True)
class Categories:
    """One column of a stretch."""

    names: list[str]
    codes: Ints
    """Each row's position in `names`; `len(names)` if its value is missing."""

    @classmethod
    def of(cls, cells: pa.ChunkedArray) -> Self:
        encoded = whole(cells).dictionary_encode()
        names = as_text(encoded.dictionary).to_pylist()
        return cls(names, to_numpy(encoded.indices, len(names)))

    @classmethod
    def of_values(cls, values: Floats, categories: Sequence[str]) -> Self | None:
        """From a variable's values, which is quicker. None if there is a category that the reference lacks."""
        codes = np.fmin(values, len(categories) + 1).astype(np.intp)
        counts = np.bincount(codes, minlength=len(categories) + 2)
        if counts[-2]:
            return None
        present = counts[:-2].nonzero()[0]
        places = np.full(len(counts), len(present))
        places[present] = np.arange(len(present))
        return cls([categories[at] for at in present.tolist()], places.take(codes))

    @property
    def counts(self) -> Ints:
        return np.bincount(self.codes, minlength=len(self.names) + 1)[:-1]

    def rows_of(self, value: str) -> Bools:
        return self.codes == (self.names.index(value) if value in self.names else -1)


@dataclass
class Slice:
    variable: int
    value: str
    first: int
    """The stretch from which this place in the series is this slice's."""
    last_seen: int


class Slices:
    """A fixed number of places, so that every stretch has as many statistics."""

    def __init__(self, places: int, followed: list[Slice]) -> None:
        self.places, self.followed = places, followed

    @classmethod
    def choose(cls, reference: Mapping[int, Categories], stretch_rows: int, most: int) -> Self:
        """The largest ones of the reference."""
        most = min(most, MOST_SLICES)
        found = _candidates(reference, stretch_rows)[: most - min(SPARE, most // 4)]
        places = min(len(found) + SPARE, most) if reference else 0
        return cls(places, [Slice(variable, value, 0, 0) for variable, value in found])

    def adopt(self, columns: Mapping[int, Categories], stretch: int, needed: Collection[int]) -> bool:
        """Follow the categories that have become common, where there is room, and say whether there were any.

        The `needed` places stay as they are.
        """
        known = {(one.variable, one.value) for one in self.followed}
        free = [
            place
            for place in range(self.places - 1, -1, -1)
            if place >= len(self.followed)
            or (stretch - self.followed[place].last_seen > RETIRED_AFTER and place not in needed)
        ]
        rows = len(next(iter(columns.values())).codes) if columns else 0
        new = [one for one in _candidates(columns, rows // 3) if one not in known] if free else []
        for (variable, value), place in zip(new, reversed(free), strict=False):
            self.followed[place : place + 1] = [Slice(variable, value, stretch, stretch)]
        return bool(new)

    def members(self, columns: Mapping[int, Categories], rows: int, stretch: int) -> Bools:
        """(1 + followed, rows): all rows, and then those of each slice."""
        members = np.ones((1 + len(self.followed), rows), bool)
        for one, line in zip(self.followed, members[1:], strict=True):
            line[:] = columns[one.variable].rows_of(one.value)
            if line.any():
                one.last_seen = stretch
        return members

    def group_of(self, variable: int, value: str) -> int | None:
        """A slice's row in `members`, if it is followed."""
        places = (place for place, one in enumerate(self.followed) if (one.variable, one.value) == (variable, value))
        return next((1 + place for place in places), None)

    def to_json(self) -> list[Any]:
        return [self.places, [list(vars(one).values()) for one in self.followed]]

    @classmethod
    def from_json(cls, places: int, followed: list[list[Any]]) -> Self:
        return cls(places, [Slice(*one) for one in followed])


def _candidates(columns: Mapping[int, Categories], stretch_rows: int) -> list[tuple[int, str]]:
    """The categories that would fill a stretch's slice, the largest first."""
    found = []
    for variable, column in columns.items():
        shares = column.counts / max(len(column.codes), 1)
        large = ((shares * stretch_rows >= FEWEST_ROWS) & (shares >= LEAST_SHARE)).nonzero()[0]
        for code, share in zip(large.tolist(), shares[large].tolist(), strict=True):
            found.append((share > 0.9, -share, variable, column.names[code]))
    return [(variable, value) for *_, variable, value in sorted(found)]
