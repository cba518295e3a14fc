"""What the reference fixes for good: each variable's scale, and which statistics make sense for it."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Self

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..contract.features import Variable
from ..drift.model import STRAIGHT, NormalisingTransform
from ..features.tabular import centre_and_scale
from ..numerics.blocks import block_slices
from ..numerics.gaps import or_zero
from ..numerics.serial import VarianceInflation
from ..numerics.threads import on_threads
from ..store.part import Part

FEW_VALUES = 12
"""A column of so few whole numbers may be a code, and slices the rows as categories do."""
INDEPENDENT_P = 0.001
RARE_COINCIDENCE = 0.01


@dataclass(frozen=True)
class Scales:
    """Each array has one entry for each variable."""

    origin: Floats
    knee: Floats
    centre: Floats
    spread: Floats
    numeric: Bools
    smooth: Bools
    """Numbers of which no value holds half of the rows. Only these have a spread worth following."""
    coded: Bools
    """Categories, and numbers that may stand for them."""
    inflation: Floats
    """How many times more the mean of a stretch varies than that of independent rows."""
    coincidence: Floats
    """The chance that two rows have the same value."""
    open_ended: Bools
    """Categories, such as customers, of which so many were seen only once that new ones are sure to come."""
    grain: Floats
    """The usual gap between two neighbouring values, in z. A change of one such step means little."""

    @classmethod
    def fit(
        cls, variables: tuple[Variable, ...], values: Callable[[slice], Floats], rows: int, stretch_rows: int
    ) -> Self:
        """`values` gives (some variables, rows), in stream order."""
        pieces = block_slices(len(variables), rows // 4)
        fitted = on_threads(lambda piece: cls._fit(variables[piece], values(piece), stretch_rows), pieces)
        return cls(*(np.concatenate([getattr(one, field.name) for one in fitted]) for field in fields(cls)))

    @classmethod
    def _fit(cls, variables: tuple[Variable, ...], values: Floats, stretch_rows: int) -> Self:
        ordered = np.sort(values, axis=1)
        known, distinct, middle, in_middle, step, coincidence, single = np.array(list(map(_tally, ordered))).T
        numeric = np.array([variable.categories is None for variable in variables], bool)
        varied = numeric & (distinct > 1)
        origin = or_zero(ordered[:, 0]) * numeric
        knee = STRAIGHT * np.where(origin == 0, 1, np.abs(origin) / 10)
        centre, spread = np.zeros(len(origin)), np.full(len(origin), 1 / STRAIGHT)
        few = varied & (distinct <= FEW_VALUES) & np.array([not variable.derived for variable in variables], bool)
        few[few] = ~(ordered[few] > np.floor(ordered[few])).any(axis=1)
        coded = ~numeric | few
        smooth = varied & ~coded & (2 * in_middle < known)

        fitted = NormalisingTransform.fit(ordered if smooth.all() else ordered[smooth])
        for kept, name in ((origin, "origin"), (knee, "knee"), (centre, "centre"), (spread, "spread")):
            kept[smooth] = getattr(fitted, name)[:, 0]
        for at in np.flatnonzero(varied & ~smooth):
            scale = centre_and_scale(ordered[at, : int(known[at])])[1]
            origin[at], knee[at] = middle[at], STRAIGHT * max(scale, step[at])

        open_ended, inflation = ~numeric & (single >= max(5, ordered.shape[1] / 1000)), np.ones(len(origin))
        scales = cls(origin, knee, centre, spread, numeric, smooth, coded, inflation, coincidence, open_ended, step)
        step[:] = or_zero(np.diff(scales.apply(np.array([middle, middle + step]).T))[:, 0]) * numeric
        z = scales.apply(values)
        z[~numeric] = values[~numeric] == 0
        missing = np.isnan(z)
        z[missing] = 0
        z -= z.mean(axis=1, keepdims=True)
        z[missing] = 0
        serial = VarianceInflation.measure(z)
        dependent = serial.dependence() < np.log(INDEPENDENT_P)
        inflation[dependent] = serial.at(stretch_rows)[0][dependent]
        return scales

    def apply(self, values: Floats, variables: Ints | slice = slice(None)) -> Floats:
        """For (variables, rows), all or some. Numbers become about standard normal; categories keep their codes."""
        z = NormalisingTransform(*self._parameters[:, variables]).apply(values)
        if not (numeric := self.numeric[variables]).all():
            z[~numeric] = values[~numeric]
        return z

    def tells_rows_apart(self, rows: int) -> bool:
        """Whether so many rows would hardly be equal by chance, even if the two most varied columns were broken."""
        return bool(np.sort(self.coincidence)[2:].prod() * rows < RARE_COINCIDENCE)

    def invert(self, variable: int, z: Floats) -> Floats:
        return NormalisingTransform(*self._parameters).invert(variable, z)

    @cached_property
    def _parameters(self) -> Floats:
        return np.array([self.origin, self.knee, self.centre, self.spread, self.spread])[..., None]

    def save(self) -> Part:
        return Part({field.name: getattr(self, field.name) for field in fields(self)})

    @classmethod
    def load(cls, part: Part) -> Self:
        return cls(**part.arrays)


def _tally(ordered: Floats) -> tuple[float, ...]:
    """Of one variable's sorted values, the missing ones last.

    How many are known, and how many distinct; the median, and how many equal it; the median gap between neighbours;
    the chance that two are equal; and how many occur once. For the last two, being missing is a value too.
    """
    rows, known = len(ordered), int(ordered.searchsorted(np.nan))
    gaps = ordered[1:known] - ordered[: max(known - 1, 0)]
    if (rises := gaps > 0).all():
        squares = single = known
    else:
        gaps, counts = gaps[rises], np.diff(np.concatenate([[-1], rises.nonzero()[0], [known - 1]]))
        squares, single = int(counts @ counts), int(np.count_nonzero(counts == 1))
    middle, step = ordered[known // 2], np.partition(gaps, len(gaps) // 2)[len(gaps) // 2] if len(gaps) else 0
    in_middle = ordered.searchsorted(middle, "right") - ordered.searchsorted(middle)
    coincidence = (squares + (rows - known) ** 2) / rows**2
    return known, len(gaps) + 1, middle, in_middle, step, coincidence, single + (rows - known == 1)
