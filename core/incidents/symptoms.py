"""One column as it is now and as it usually is, and what a check finds in it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ..arrays import Bools, Floats, Ints
from ..numerics.quantiles import middle
from ..sources.buffers import to_numpy
from ..store.incident import Diagnosis, as_text
from ..wording import in_prose, number, percent, shown
from .scores import NEAR
from .slices import Categories
from .statistics import Scaled, Statistic
from .units import GOOD_FIT, deciles, gap

BROKEN_SHARE = 0.2
"""From so large a share of the rows on, missing or defaulted values are a broken feed."""


@dataclass(frozen=True)
class Finding:
    diagnosis: Diagnosis
    claim: str
    """A clause that can follow "Since Monday, "."""
    facts: tuple[str, ...] = ()
    broken: bool = False
    """Whether this is a broken feed, and not just a change."""
    value: str | None = None
    touched: Bools | None = None
    """The rows that show it, if not all do."""
    partner: int | None = None
    factor: float | None = None
    columns: tuple[str, ...] = ()
    """For a finding about whole rows, the columns that it concerns."""


class Tally(NamedTuple):
    """The distinct values of a column. A number may have thousands, so they are spelled only when they are named."""

    values: pa.Array
    codes: Ints
    """Of the present rows, as in `Categories`."""
    now: Floats
    usual: Floats
    """Each value's share of the rows."""

    def name(self, code: int) -> str:
        return as_text(self.values.slice(code, 1))[0].as_py()


class Risen(NamedTuple):
    """The value whose share has risen most."""

    value: str
    now: float
    usual: float
    rows: Bools


@dataclass(frozen=True)
class Symptoms:
    """One variable, in the rows of its slice from the onset on, and in the usual rows of that slice."""

    subject: str
    now: Scaled
    usual: Scaled
    find_cells: Callable[[], tuple[pa.ChunkedArray, pa.ChunkedArray]]
    """The source column, now and usually."""
    signs: Mapping[Statistic, float]
    """Each statistic's highest score, negative where it fell."""
    numeric: bool
    coded: bool
    find_tied: Callable[[], list[str]]
    invert: Callable[[Floats], Floats]
    """From z to the column's units."""
    others: Mapping[int, tuple[str, Floats, Floats]] = field(default_factory=dict)
    """The other numbers that moved: their names, their values now, and their usual values."""

    other_categories: Mapping[int, tuple[str, set[str], set[str]]] = field(default_factory=dict)
    """The same for the other columns of categories."""
    is_output: bool = False
    """Whether the user's model gave it. A predicted class that is called 0 is no default."""

    def rose(self, *statistics: Statistic, by: float = NEAR) -> bool:
        return any(self.signs.get(statistic, 0) >= by for statistic in statistics)

    def moved(self, *statistics: Statistic, by: float = NEAR) -> bool:
        return any(abs(self.signs.get(statistic, 0)) >= by for statistic in statistics)

    @cached_property
    def values(self) -> Floats:
        return known(self.now.values)

    @cached_property
    def usual_values(self) -> Floats:
        return known(self.usual.values)

    @property
    def tied(self) -> str:
        """The columns that it is tied to, in words."""
        return in_prose(self.find_tied(), 3) or "the other columns"

    @cached_property
    def implied(self) -> Floats | None:
        """The values that the tied columns imply, in the column's units."""
        if np.isnan(self.now.residuals).all() or not len(usual := known(self.usual.residuals)):
            return None
        return self.invert(self.now.z - self.now.residuals + middle(usual))

    @cached_property
    def deciles(self) -> tuple[Floats, Floats]:
        """Now and usually."""
        return deciles(self.values), deciles(self.usual_values)

    @cached_property
    def has_moved(self) -> bool:
        return gap(*self.deciles) > GOOD_FIT

    @cached_property
    def was_whole(self) -> bool:
        return bool((self.usual_values == np.floor(self.usual_values)).all())

    @cached_property
    def tally(self) -> Tally:
        cells, usual_cells = self.find_cells()
        encoded = pa.concat_arrays([*cells.chunks, *usual_cells.chunks]).dictionary_encode()
        size, rows = len(encoded.dictionary), len(cells)
        codes = to_numpy(encoded.indices, size)
        now, usual = (
            np.bincount(one, minlength=size + 1)[:-1] / max(len(one), 1) for one in (codes[:rows], codes[rows:])
        )
        return Tally(encoded.dictionary, codes[:rows], now, usual)

    @cached_property
    def risen(self) -> Risen:
        tally = self.tally
        code = int((tally.now - tally.usual).argmax())
        return Risen(tally.name(code), float(tally.now[code]), float(tally.usual[code]), tally.codes == code)

    @cached_property
    def categories(self) -> Categories:
        return Categories(as_text(self.tally.values).to_pylist(), self.tally.codes)

    @cached_property
    def shares(self) -> dict[str, tuple[float, float]]:
        """Of each value, now and usually."""
        pairs = zip(self.tally.now.tolist(), self.tally.usual.tolist(), strict=True)
        return dict(zip(self.categories.names, pairs, strict=True))

    @cached_property
    def is_flag(self) -> bool:
        return self.numeric and all(((one == 0) | (one == 1)).all() for one in (self.values, self.usual_values))

    def spelled(self, value: str) -> str:
        if not self.numeric:
            return shown(value, 40)
        return f"{float(value):,.{10 if len(value) <= 10 else 5}g}"

    @property
    def ranges(self) -> tuple[str, ...]:
        """Where the values lie, if the reader could see a difference in that."""
        now, usual = self.deciles
        if gap(now, usual) < 0.15:
            return ()
        return (f"Most values lie {between(now)}; usually they lie {between(usual)}.",)


def usually(share: float) -> str:
    return f"usually {percent(share)}"


def known(values: Floats) -> Floats:
    return values[~np.isnan(values)]


def between(marks: Floats) -> str:
    low, high = (number(value, (marks[-1] - marks[0]) * 0.5) for value in (marks[0], marks[-1]))
    return f"at {low}" if low == high else f"between {low} and {high}"
