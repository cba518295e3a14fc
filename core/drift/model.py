"""What is learned from the reference about single rows: scales, ranges, categories and regimes."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.special import ndtri

from ..arrays import Bools, Floats, Ints
from ..numerics.blocks import block_slices
from ..numerics.folds import fold_slices
from ..numerics.quantiles import quantiles
from .categories import CategoryCounts
from .regimes import FOLDS, Reading, Regimes

LEVELS = (np.arange(200) + 0.5) / 200
KNEES = (3.0, 1.0, 0.3, 0.1, 0.03, 0.001)
STRAIGHT = 300.0
"""A knee so far out that the map is a straight line over the data."""
LOG_MUST_GAIN = 0.04
"""What the logarithm must add to the correlation of the quantiles with normal ones. A line keeps linear relations."""
EDGE = 4.0
"""Beyond so many standard deviations, distances count by their logarithm."""
MOST_MODELLED = 256
"""So many numeric variables are modelled together. Further ones are tested each on its own."""
TOLERANCE = 0.5
"""Values count as the same if they are closer than this share of the smallest effect."""
CONSTANT_TOLERANCE = 1e-3
"""A constant may be written to six digits in one file and to more in the next, but a large one moves by no more."""


def _signed_log(t: Floats) -> Floats:
    size = np.abs(t)
    size += 1
    return np.copysign(np.log(size, out=size), t, out=size)


@dataclass(frozen=True)
class NormalisingTransform:
    """A monotone map for each numeric variable that makes its reference values roughly standard normal.

    z = (sign(t) log(1 + |t|) − centre) / spread, with t = (x − origin) / knee. Each field is a column vector.
    """

    origin: Floats
    knee: Floats
    centre: Floats
    spread: Floats
    deviation: Floats
    """The standard deviation in the data's units, without the most extreme values."""

    @classmethod
    def fit(cls, ordered: Floats) -> Self:
        """Choose origin and knee from a few candidates. No variable may be constant."""
        blocks = block_slices(len(ordered), len(LEVELS) * 3 * len(KNEES))
        return cls(*map(np.concatenate, zip(*(cls._fields(ordered[some]) for some in blocks), strict=True)))

    @staticmethod
    def _fields(ordered: Floats) -> tuple[Floats, ...]:
        marks = quantiles(ordered, LEVELS)
        flat = marks[:, 0] == marks[:, -1]
        marks[flat, 0], marks[flat, -1] = ordered[flat, 0], np.fmax.reduce(ordered[flat], axis=1)
        median, width = marks[:, [len(LEVELS) // 2]], marks[:, -1:] - marks[:, :1]
        deviation = ((marks - median) / width).std(axis=1, keepdims=True) * width
        candidates = [(origin, knee) for knee in KNEES for origin in (median, marks[:, :1], marks[:, -1:])]
        origins = np.array([median, *(origin for origin, _ in candidates)])
        knees = np.array([STRAIGHT, *(knee for _, knee in candidates)])[:, None, None] * deviation
        logged = _signed_log((marks - origins) / knees)
        centres = logged.mean(axis=2, keepdims=True)
        logged -= centres
        spreads = np.sqrt(np.vecdot(logged, logged) / len(LEVELS))[..., None]
        normality = logged @ ndtri(LEVELS) / len(LEVELS) / spreads[..., 0]
        normality[0] += LOG_MUST_GAIN
        best = normality.round(2).argmax(axis=0), np.arange(len(marks))
        return origins[best], knees[best], centres[best], spreads[best], deviation

    def apply(self, values: Floats, lines: Ints | None = None) -> Floats:
        """(variables, rows), or some `lines` of them, as float32; missing values stay NaN."""
        found = np.empty((len(self.origin), values.shape[1]), np.float32)
        for some in block_slices(*found.shape):
            z = found[some]
            with np.errstate(over="ignore"):
                moved = values[some if lines is None else lines[some]] - self.origin[some]
                np.divide(moved, self.knee[some], out=z, casting="same_kind")
            np.minimum(np.maximum(z, -1e30, out=z), 1e30, out=z)
            np.subtract(_signed_log(z), self.centre[some].astype(np.float32), out=z)
            z /= self.spread[some].astype(np.float32)
            if np.count_nonzero(far := np.abs(z) > EDGE):
                z[far] = np.copysign(EDGE + np.log1p(np.abs(z[far]) - EDGE), z[far])
        return found

    def invert(self, variable: int, z: Floats) -> Floats:
        """One variable back in the data's units, for z within the edge."""
        logged = np.clip(z, -EDGE, EDGE) * self.spread[variable] + self.centre[variable]
        return self.origin[variable] + self.knee[variable] * np.copysign(np.expm1(np.abs(logged)), logged)


class Rows:
    """Rows as a model sees them, worked out when first asked for. Arrays are (variables, rows)."""

    def __init__(self, model: "ReferenceModel", values: Floats) -> None:
        self.model, self.values = model, values

    @cached_property
    def z(self) -> Floats:
        """The scaled values of `ReferenceModel.varied`, with the missing ones filled in."""
        return _filled(self.model.scaling.apply(self.values, self.model.varied), self.model.filler)

    @cached_property
    def reading(self) -> Reading:
        return self.model.regimes.read(self.z[: self.model.regimes.size])

    @cached_property
    def outside(self) -> Bools:
        """(2, variables, rows): below and above the known range. An unknown category counts as above."""
        return self.model.support.outside(self.values)

    @cached_property
    def missing(self) -> Bools:
        return np.isnan(self.values)

    @property
    def rarity(self) -> Floats:
        """Each row's surprise by its categories and its missing values, as if these were independent."""
        categories, shares = self.model.support.categories, self.model.missing_shares
        found = np.zeros(self.values.shape[1])
        if len(categories.variables):
            found = categories.surprises[categories.slots(self.values)].sum(axis=0)
        return found + np.log((1 - shares) / shares) @ self.missing if self.missing.any() else found


class HeldOutRows(Rows):
    """The reference's own rows, each stretch as a model of the others sees it."""

    @cached_property
    def reading(self) -> Reading:
        z, folds = self.z[: self.model.regimes.size], fold_slices(self.values.shape[1], FOLDS)
        return Reading.join([own.read(z[:, rows]) for own, rows in zip(self.model.of_other_folds, folds, strict=True)])

    @cached_property
    def outside(self) -> Bools:
        model, stretches = self.model, [self.values[:, rows] for rows in fold_slices(self.values.shape[1], FOLDS)]
        ends = np.array([[end.reduce(stretch, axis=1) for stretch in stretches] for end in (np.fmin, np.fmax)])
        found = []
        for fold, stretch in enumerate(stretches):
            others = np.delete(ends, fold, axis=1).reshape(-1, len(stretch)).T
            found.append(
                Support.of(others, model.tolerance, model.support.categories.without(stretch)).outside(stretch)
            )
        return np.concatenate(found, axis=2)


@dataclass(frozen=True)
class Support:
    """The range of each number and the set of each category, in some rows."""

    low: Floats
    high: Floats
    categories: CategoryCounts

    @classmethod
    def of(cls, values: Floats, tolerance: Floats, categories: CategoryCounts) -> Self:
        low, high = (end.reduce(values, axis=1, initial=np.nan) for end in (np.fmin, np.fmax))
        low[categories.variables] = np.nan
        return cls((low - tolerance)[:, None], (high + tolerance)[:, None], categories)

    def outside(self, values: Floats) -> Bools:
        found = np.empty((2, *values.shape), bool)
        np.less(values, self.low, out=found[0])
        np.greater(values, self.high, out=found[1])
        if len(self.categories.variables):
            found[1, self.categories.variables] = self.categories.unseen(values)
        return found


@dataclass(frozen=True)
class ReferenceModel:
    categorical: Bools
    varied: Ints
    """The numeric variables that are not constant."""
    tolerance: Floats
    support: Support
    missing_shares: Floats
    """With half a row added to the missing and to the known ones."""
    scaling: NormalisingTransform
    filler: Regimes
    regimes: Regimes
    of_other_folds: tuple[Regimes, ...]

    @classmethod
    def fit(
        cls,
        categorical: Bools,
        inputs: int,
        values: Floats,
        ordered: Floats,
        min_effect: float,
        rng: np.random.Generator,
    ) -> tuple[Self, Floats]:
        """The model, and the `Rows.z` of `values`. `ordered` is `values` sorted.

        Only the first variables, the `inputs`, are modelled together.
        """
        varied = np.flatnonzero(~categorical & (np.fmax.reduce(values, axis=1) > ordered[:, 0]))
        scaling = NormalisingTransform.fit(ordered[varied])
        tolerance = np.minimum(1e-6 * np.abs(np.nan_to_num(ordered[:, 0])), CONSTANT_TOLERANCE) * ~categorical
        tolerance[varied] = (TOLERANCE * min_effect + 1e-6) * scaling.deviation[:, 0]
        raw = scaling.apply(values, varied)
        size = min(np.count_nonzero(varied < inputs), MOST_MODELLED)
        filler = Regimes.single(np.nan_to_num(raw[:size]))
        for _ in range(2 * np.isnan(raw).any()):
            filler = Regimes.single(filler.complete(raw[:size]))
        z = _filled(raw, filler)
        joint = z[:size]
        regimes, of_other_folds = Regimes.fit(joint, rng, rows_each=max(40, 6 * len(joint))).cross_fit(joint)
        support = Support.of(values, tolerance, CategoryCounts.of(categorical, values))
        missing_shares = (np.count_nonzero(np.isnan(values), axis=1) + 0.5) / (values.shape[1] + 1)
        return cls(categorical, varied, tolerance, support, missing_shares, scaling, filler, regimes, of_other_folds), z

    @property
    def modelled(self) -> Ints:
        return self.varied[: self.regimes.size]

    @cached_property
    def partial_correlations(self) -> Floats:
        """The size of the partial correlation of each two modelled variables; 0 on the diagonal."""
        precision = self.filler.precisions[0]
        scale = np.sqrt(np.diagonal(precision))
        return np.abs(precision / scale / scale[:, None]) * (1 - np.eye(len(scale)))


def _filled(z: Floats, filler: Regimes) -> Floats:
    if np.isnan(z).any():
        z = np.nan_to_num(np.concatenate([filler.complete(z[: filler.size]), z[filler.size :]]))
    return z
