"""Numeric, categorical and boolean columns as numbers, with the scaling fixed from the reference."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..arrays import Floats, Ints
from ..contract.features import Features, Variable
from ..numerics.blocks import block_slices
from ..sources.buffers import strings, to_numpy
from ..sources.schema import Column
from ..store.part import Part
from ..wording import counted
from .rounding import may_have_levels, without_noise

ONE_HOT_CATEGORIES = 20
"""So many of a column's commonest categories get a dimension each; the others, and unseen ones, share one."""

LINEAR_SCALES = 8.0
"""Further from the centre than this, a scaled value grows only with its logarithm."""
MOST_SCALES = 24.0

ABSURD_WIDTHS = 5
"""A value so many widths beyond the central 98% is taken for an error or a code, and has no say in the scale."""

LARGEST = 1e100
"""Values are held within this, so that their squares can be summed."""


@dataclass(frozen=True)
class Coding:
    """How one column becomes numbers."""

    name: str
    in_matrix: bool
    categories: tuple[str, ...] | None = None
    centre: float = 0.0
    scale: float = 1.0

    @property
    def width(self) -> int:
        """Its dimensions in the matrix."""
        if not self.in_matrix:
            return 0
        return 1 if self.categories is None else min(len(self.categories), ONE_HOT_CATEGORIES) + 1

    def describe(self) -> str:
        if self.categories is None:
            return f"centre {self.centre:.4g}, scale {self.scale:.4g}"
        return counted(len(self.categories), "category")

    def positions(self, cells: pa.ChunkedArray) -> Floats:
        """Among the categories; NaN where missing."""
        positions = to_numpy(pc.index_in(cells.cast(pa.string()), self._categories), len(self._categories))
        return np.where(to_numpy(cells.is_null()), np.nan, positions) if cells.null_count else positions.astype(float)

    @cached_property
    def _categories(self) -> pa.Array:
        return strings(self.categories or ())


def centre_and_scale(values: Floats) -> tuple[float, float]:
    """The mean and standard deviation of finite values, without the absurd ones.

    A value is absurd if it lies beyond the central 98% by more than five times that range's width. A column of two
    values, such as a flag, is scaled by half their distance, so that a rare flag does not outweigh all other columns.
    A constant column is scaled by a tenth of its size, so that a change in it shows in any unit.
    """
    return _centre_and_scale(np.sort(values))


def _centre_and_scale(ordered: Floats) -> tuple[float, float]:
    if not len(ordered):
        return 0.0, 1.0
    trimmed = len(ordered) // 100 + (len(ordered) >= 10)
    low, high = ordered[trimmed], ordered[-1 - trimmed]
    if low == high:  # Nearly constant: the few other values are all there is to go by.
        others = np.abs(ordered[ordered != low] - low)
        scale = np.quantile(others, 0.5, method="lower") / 2 if len(others) else abs(low) / 10
        return float(low), max(float(scale), 1 / LARGEST) if scale else 1.0
    margin = ABSURD_WIDTHS * (high - low)
    usual = ordered[ordered.searchsorted(low - margin) : ordered.searchsorted(high + margin, "right")]
    is_flag = usual[0] == low and ((usual == low) | (usual == high)).all()
    return float(usual.mean()), max(float((high - low) / 2 if is_flag else usual.std()), 1 / LARGEST)


def _bounded(values: Floats) -> Floats:
    """Infinite values are missing."""
    return np.where(np.isinf(values), np.nan, values.clip(-LARGEST, LARGEST))


def _compressed(scaled: Floats) -> Floats:
    """For scaled values that are far out or missing. A missing number sits at the centre."""
    far = np.minimum(LINEAR_SCALES + np.log1p(np.abs(scaled) - LINEAR_SCALES), MOST_SCALES)
    return np.where(np.isnan(scaled), 0, np.copysign(far, scaled))


def _transposed(lines: Floats) -> Floats:
    """A copy, made in blocks: in one piece, each value would come from another part of the memory."""
    found = np.empty(lines.shape[::-1], lines.dtype)
    for some in block_slices(len(found), len(lines)):
        found[some] = lines[:, some].T
    return found


def _usable(cells: pa.ChunkedArray) -> Floats:
    """The known numbers in rising order, without rounding noise."""
    ordered = np.sort(to_numpy(cells, np.nan))
    ordered = ordered[ordered.searchsorted(-np.inf, "right") : ordered.searchsorted(np.inf)].clip(-LARGEST, LARGEST)
    if may_have_levels(ordered) and (snapped := without_noise(ordered)) is not ordered:
        return np.sort(snapped)
    return ordered


def _fit(column: Column, cells: pa.ChunkedArray, in_matrix: bool) -> Coding:
    if column.kind == "numeric":
        return Coding(column.name, in_matrix, None, *_centre_and_scale(_usable(cells)))
    counts = pc.value_counts(cells.cast(pa.string()).drop_null()).to_pylist()
    ranked = sorted(counts, key=lambda entry: (-entry["counts"], entry["values"]))
    return Coding(column.name, in_matrix, tuple(entry["values"] for entry in ranked))


@dataclass(frozen=True)
class TabularEncoder:
    codings: tuple[Coding, ...]
    context: frozenset[str] = frozenset()
    """The columns that only tell the time. The schema says so, and it is not saved here."""

    @classmethod
    def fit(cls, columns: Sequence[Column], reference: pa.Table, with_outputs: bool = False) -> Self:
        """The model's outputs get dimensions in the matrix only `with_outputs`."""
        context = frozenset(column.name for column in columns if column.context)
        codings = (_fit(column, reference[column.name], with_outputs or column.role == "feature") for column in columns)
        return cls(tuple(codings), context)

    @cached_property
    def _variables(self) -> tuple[Variable, ...]:
        return tuple(Variable(c.name, c.name, c.categories, context=c.name in self.context) for c in self.codings)

    @cached_property
    def _origins(self) -> Ints:
        return np.repeat(np.arange(len(self.codings)), np.array([coding.width for coding in self.codings], np.intp))

    @cached_property
    def _scalings(self) -> tuple[Ints, Floats, Floats]:
        """The positions of the numbers in the matrix, and columns of their centres and scales."""
        numbers = [at for at, coding in enumerate(self.codings) if coding.in_matrix and coding.categories is None]
        centres, scales = (
            np.array([(self.codings[at].centre, self.codings[at].scale) for at in numbers]).reshape(-1, 2).T
        )
        return np.array(numbers, np.intp), centres[:, None], scales[:, None]

    def encode(self, rows: pa.Table) -> Features:
        values, origins = self._values(rows), self._origins
        dimensions, firsts = (
            np.empty((len(origins), len(rows)), np.float32),
            origins.searchsorted(np.arange(len(values))),
        )
        numbers, centres, scales = self._scalings
        for some in block_slices(len(numbers), len(rows)):
            scaled = values[numbers[some]]
            scaled -= centres[some]
            scaled /= scales[some]
            if (odd := ~(np.abs(scaled) <= LINEAR_SCALES)).any():
                scaled[odd] = _compressed(scaled[odd])
            dimensions[firsts[numbers[some]]] = scaled
        for at, coding in enumerate(self.codings):
            if coding.categories is not None and (width := coding.width):  # A missing category has no dimension set.
                codes = np.minimum(values[at], width - 1).astype(np.float32)
                dimensions[firsts[at] : firsts[at] + width] = codes == np.arange(width, dtype=np.float32)[:, None]
        return Features(self._variables, values.T, _transposed(dimensions), origins)

    def _values(self, rows: pa.Table) -> Floats:
        """(variables, rows)."""
        values, numbers = np.empty((len(self.codings), len(rows))), []
        for at, coding in enumerate(self.codings):
            if coding.categories is None:
                numbers.append(at)
            else:
                values[at] = coding.positions(rows[coding.name])
        for some in block_slices(len(numbers), len(rows)):
            if numbers and len(rows):
                (batch,) = rows.select([self.codings[at].name for at in numbers[some]]).combine_chunks().to_batches()
                block = np.asarray(batch.to_tensor(null_to_nan=True, row_major=False)).T
                is_usual = np.fmax.reduce(block, axis=None) <= LARGEST and np.fmin.reduce(block, axis=None) >= -LARGEST
                values[numbers[some]] = block if is_usual else _bounded(block)
        return values

    def save(self) -> Part:
        return Part(meta={"codings": [asdict(coding) for coding in self.codings]})

    @classmethod
    def load(cls, part: Part, context: frozenset[str] = frozenset()) -> Self:
        codings = []
        for saved in part.meta["codings"]:
            categories = None if saved["categories"] is None else tuple(saved["categories"])
            codings.append(Coding(**saved | {"categories": categories}))
        return cls(tuple(codings), context)
