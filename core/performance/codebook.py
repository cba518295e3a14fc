"""Which class each value of one column stands for, and since when."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..arrays import Bools, Floats
from ..sources.buffers import strings, to_numpy
from ..sources.schema import ROW, TIME
from .spellings import kind_of
from .target import Column

MOST_ERAS = 20
_FAR = 1e300

Meanings = dict[str, int | None]
"""By value, the position of its class. None marks a value that cannot be scored."""


def stream_places(rows: pa.Table) -> Floats:
    """Numbers that rise along the stream: the times, or else the row numbers. Training data comes before all."""
    if ROW not in rows.column_names:
        return np.full(len(rows), _FAR)
    numbers = to_numpy(rows[ROW])
    return np.where(numbers < 0, -_FAR, to_numpy(rows[TIME]) if TIME in rows.column_names else numbers)


@dataclass
class Codebook:
    """When a value changes its meaning, as 1 does between 0/1 and 1/2, earlier rows keep the earlier one."""

    current: Meanings = field(default_factory=dict)
    earlier: list[tuple[float, Meanings]] = field(default_factory=list)
    """Each with the place in the stream before which it held."""
    unmatched: list[tuple[str, str, float]] = field(default_factory=list)
    """While a value cannot be scored, how often each has met each class of the other column."""

    @property
    def classes(self) -> set[int]:
        """Those that the column has had."""
        books = (self.current, *(meanings for _, meanings in self.earlier))
        return {code for meanings in books for code in meanings.values() if code is not None}

    def is_current(self, places: Floats) -> Bools:
        return places >= (self.earlier[-1][0] if self.earlier else -np.inf)

    def begin(self, place: float, meanings: Meanings) -> None:
        self.earlier = [*self.earlier[1 - MOST_ERAS :], (place, self.current)]
        self.current, self.unmatched = meanings, []

    def taken(self, like: str, names: Sequence[str] | None = None) -> set[int]:
        """The classes that have a value of the same kind already; given their `names`, under that very name."""
        alike = ((value, code) for value, code in self.current.items() if kind_of(value) == kind_of(like))
        return {code for value, code in alike if code is not None and (names is None or names[code] == value)}

    def meaning(self, value: str, names: Sequence[str]) -> int | None:
        """A value that is new means the class of its name, unless another number stands for that."""
        if value in self.current or value not in names:
            return self.current.get(value)
        code = names.index(value)
        return None if kind_of(value) == "number" and code in self.taken(value) else code

    def encode(self, cells: Column, places: Floats, names: Sequence[str]) -> Floats:
        """Positions among the classes, and NaN where there is none."""
        named: Meanings = {name: code for code, name in enumerate(names)}
        text = cells.cast(pa.string())
        codes = _looked_up(text, named | self.current)
        for end, meanings in reversed(self.earlier):
            if (before := places < end).any():
                codes = np.where(before, _looked_up(text, named | self.current | meanings), codes)
        return codes


def _looked_up(text: Column, meanings: Meanings) -> Floats:
    found = to_numpy(pc.index_in(text, strings(meanings)), len(meanings))
    return np.array([*meanings.values(), None], dtype=float)[found.astype(np.intp)]
