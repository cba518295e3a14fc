"""The reference's categories, of all its categorical variables in one array."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ..arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class CategoryCounts:
    """A variable has a slot for each code up to its highest, one for any higher code, and one for missing values."""

    variables: Ints
    sizes: Ints
    """Each variable's highest code, plus 1."""
    counts: Ints

    @classmethod
    def of(cls, categorical: Bools, values: Floats) -> Self:
        """From (variables, rows)."""
        variables = np.flatnonzero(categorical)
        sizes = np.fmax.reduce(values[variables], axis=1, initial=-1).astype(np.intp) + 1
        empty = cls(variables, sizes, np.zeros((sizes + 2).sum(), np.intp))
        return replace(empty, counts=empty.count(values))

    @cached_property
    def starts(self) -> Ints:
        return (self.sizes + 2).cumsum() - (self.sizes + 2)

    @cached_property
    def missing_slots(self) -> Ints:
        return self.starts + self.sizes + 1

    def slots(self, values: Floats) -> Ints:
        """(categorical variables, rows), from (variables, rows)."""
        codes, sizes = values[self.variables], self.sizes[:, None].astype(np.float64)
        found = np.fmin(np.minimum(codes, sizes, out=codes), sizes + 1, out=codes).astype(np.intp)
        found += self.starts[:, None]
        return found

    def count(self, values: Floats) -> Ints:
        return np.bincount(self.slots(values).ravel(), minlength=len(self.counts))

    def without(self, values: Floats) -> Self:
        return replace(self, counts=self.counts - self.count(values))

    def unseen(self, values: Floats) -> Bools:
        lacking = self.counts == 0
        lacking[self.missing_slots] = False
        return lacking[self.slots(values)]

    @cached_property
    def surprises(self) -> Floats:
        """For each slot, −log of its share of the known values, with half a row added to each; 0 for missing values."""
        counts = self.counts + 0.5
        counts[self.missing_slots] = 0
        owners = np.repeat(np.arange(len(self.sizes)), self.sizes + 2)
        return -np.log(counts / np.bincount(owners, counts)[owners], out=np.zeros(len(counts)), where=counts > 0)

    def commonest(self, most: int, least_share: float = 0) -> tuple[Ints, Floats]:
        """The variable and the code of each one's commonest categories. Of two, one tells all."""
        found = []
        for variable, start, size in zip(self.variables.tolist(), self.starts, self.sizes, strict=True):
            counts = self.counts[start : start + size]
            least, order = max(least_share * counts.sum(), 1), np.argsort(-counts, kind="stable")
            common = order[(counts[order] >= least) & (counts[order] <= counts.sum() - least)]
            found += [(variable, code) for code in common[: 1 if size == 2 else most].tolist()]
        return np.array([index for index, _ in found], np.intp), np.array([code for _, code in found], np.float64)
