"""Numeric, categorical and boolean columns as numbers, with the scaling fixed from the reference."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..arrays import Floats
from ..contract.features import Features, Variable
from ..sources.buffers import strings, to_numpy
from ..sources.schema import Column
from ..store.part import Part
from ..wording import counted
from .rounding import without_noise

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

    def values(self, cells: pa.ChunkedArray) -> Floats:
        """Numbers, or positions among the categories; NaN where missing or infinite."""
        if self.categories is None:
            return _numbers(cells)
        positions = to_numpy(pc.index_in(cells.cast(pa.string()), self._categories), len(self.categories))
        return np.where(to_numpy(cells.is_null()), np.nan, positions)

    def dimensions(self, values: Floats) -> Floats:
        """(width, rows). A missing number sits at the centre, and a missing category has no dimension set."""
        if self.categories is not None:
            return np.minimum(values, self.width - 1) == np.arange(self.width)[:, None]
        scaled = (values - self.centre) / self.scale
        if len(odd := np.flatnonzero(~(np.abs(scaled) <= LINEAR_SCALES))):
            far = np.minimum(LINEAR_SCALES + np.log1p(np.abs(scaled[odd]) - LINEAR_SCALES), MOST_SCALES)
            scaled[odd] = np.nan_to_num(np.copysign(far, scaled[odd]))
        return scaled[None]

    @cached_property
    def _categories(self) -> pa.Array:
        return strings(self.categories or ())


def centre_and_scale(values: Floats) -> tuple[float, float]:
    """The mean and standard deviation of finite values, without the absurd ones.

    A value is absurd if it lies beyond the central 98% by more than five times that range's width. A column of two
    values, such as a flag, is scaled by half their distance, so that a rare flag does not outweigh all other columns.
    A constant column is scaled by a tenth of its size, so that a change in it shows in any unit.
    """
    if not len(values):
        return 0.0, 1.0
    ordered = np.sort(values)
    trimmed = len(values) // 100 + (len(values) >= 10)
    low, high = ordered[trimmed], ordered[-1 - trimmed]
    if low == high:  # Nearly constant: the few other values are all there is to go by.
        others = np.abs(ordered[ordered != low] - low)
        scale = np.quantile(others, 0.5, method="lower") / 2 if len(others) else abs(low) / 10
        return float(low), max(float(scale), 1 / LARGEST) if scale else 1.0
    margin = ABSURD_WIDTHS * (high - low)
    usual = ordered[(ordered >= low - margin) & (ordered <= high + margin)]
    is_flag = ((usual == low) | (usual == high)).all()
    return float(usual.mean()), max(float((high - low) / 2 if is_flag else usual.std()), 1 / LARGEST)


def _numbers(cells: pa.ChunkedArray) -> Floats:
    values = to_numpy(cells, np.nan)
    if (np.abs(values) > LARGEST).any():
        return np.where(np.isinf(values), np.nan, values.clip(-LARGEST, LARGEST))
    return values


def _fit(column: Column, cells: pa.ChunkedArray, in_matrix: bool) -> Coding:
    if column.kind == "numeric":
        numbers = _numbers(cells)
        return Coding(column.name, in_matrix, None, *centre_and_scale(without_noise(numbers[~np.isnan(numbers)])))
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

    def encode(self, rows: pa.Table) -> Features:
        widths = np.array([coding.width for coding in self.codings], dtype=np.int64)
        values = np.empty((len(rows), len(self.codings)), order="F")
        dimensions = np.empty((widths.sum(), len(rows)), np.float32)
        for index, (coding, end) in enumerate(zip(self.codings, np.cumsum(widths), strict=True)):
            values[:, index] = coding.values(rows[coding.name])
            if coding.in_matrix:
                dimensions[end - coding.width : end] = coding.dimensions(values[:, index])
        variables = tuple(Variable(c.name, c.name, c.categories, context=c.name in self.context) for c in self.codings)
        origins = np.repeat(np.arange(len(widths)), widths)
        return Features(variables, values, np.ascontiguousarray(dimensions.T), origins)

    def save(self) -> Part:
        return Part(meta={"codings": [asdict(coding) for coding in self.codings]})

    @classmethod
    def load(cls, part: Part, context: frozenset[str] = frozenset()) -> Self:
        codings = []
        for saved in part.meta["codings"]:
            categories = None if saved["categories"] is None else tuple(saved["categories"])
            codings.append(Coding(**saved | {"categories": categories}))
        return cls(tuple(codings), context)
