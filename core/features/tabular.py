"""Numeric, categorical and boolean columns as numbers, with the scaling fixed from the reference."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..sources.schema import Column
from ..store.part import Part
from .record import Features, Variable

ONE_HOT_CATEGORIES = 20
"""So many of a column's commonest categories get a dimension each; the others share one."""


@dataclass(frozen=True)
class Coding:
    """How one column becomes numbers."""

    name: str
    in_matrix: bool
    categories: tuple[str, ...] | None = None
    centre: float = 0.0
    scale: float = 1.0

    def describe(self) -> str:
        if self.categories is not None:
            return f"{len(self.categories)} categories"
        return f"centre {self.centre:.4g}, scale {self.scale:.4g}"


def _numbers(column: pa.ChunkedArray) -> np.ndarray:
    values = column.to_numpy()
    return np.where(np.isfinite(values), values, np.nan)


def _fit(column: Column, values: pa.ChunkedArray) -> Coding:
    in_matrix = column.role == "feature"
    if column.kind != "numeric":
        counts = pc.value_counts(values.cast(pa.string()).drop_null()).to_pylist()
        ranked = sorted(counts, key=lambda entry: (-entry["counts"], entry["values"]))
        return Coding(column.name, in_matrix, tuple(entry["values"] for entry in ranked))
    numbers = _numbers(values)
    known = numbers[~np.isnan(numbers)]
    if not len(known):
        return Coding(column.name, in_matrix)
    return Coding(column.name, in_matrix, None, float(known.mean()), float(known.std()) or 1.0)


@dataclass(frozen=True)
class TabularEncoder:
    codings: tuple[Coding, ...]

    @classmethod
    def fit(cls, columns: Sequence[Column], reference: pa.Table) -> Self:
        return cls(tuple(_fit(column, reference[column.name]) for column in columns))

    def encode(self, rows: pa.Table) -> Features:
        values = np.empty((len(rows), len(self.codings)), order="F")
        dimensions, origins = [], []
        for index, coding in enumerate(self.codings):
            if coding.categories is None:
                values[:, index] = _numbers(rows[coding.name])
                block = [np.clip(np.nan_to_num((values[:, index] - coding.centre) / coding.scale), -50, 50)]
            else:
                text = rows[coding.name].cast(pa.string())
                codes = pc.index_in(text, pa.array(coding.categories, pa.string())).fill_null(len(coding.categories))
                values[:, index] = np.where(text.is_null().to_numpy(), np.nan, codes.to_numpy())
                shown = min(len(coding.categories), ONE_HOT_CATEGORIES)
                block = [np.minimum(values[:, index], shown) == code for code in range(shown + 1)]
            if coding.in_matrix:
                dimensions += block
                origins += [index] * len(block)
        matrix = np.ascontiguousarray(np.array(dimensions, dtype=np.float32).reshape(len(origins), len(rows)).T)
        variables = tuple(Variable(coding.name, coding.name, coding.categories) for coding in self.codings)
        return Features(variables, values, matrix, np.array(origins, dtype=np.int64))

    def save(self) -> Part:
        return Part(meta={"codings": [vars(coding) for coding in self.codings]})

    @classmethod
    def load(cls, part: Part) -> Self:
        codings = part.meta["codings"]
        return cls(tuple(Coding(**c | {"categories": None if c["categories"] is None else tuple(c["categories"])}) for c in codings))
