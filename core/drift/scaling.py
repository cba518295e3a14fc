"""A monotone map for each numeric variable that makes its reference values roughly standard normal."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import ndtri

from ..arrays import Floats

LEVELS = (np.arange(200) + 0.5) / 200
KNEES = (3.0, 1.0, 0.3, 0.1, 0.03, 0.001)
STRAIGHT = 300.0
"""A knee so far out that the map is a straight line over the data."""
WORTH_BENDING = 0.04
"""How much a bend must add to the correlation of the quantiles with normal ones. Straight lines keep linear ties."""
EDGE = 4.0
"""Beyond so many standard deviations, distances count by their logarithm."""


def quantiles(ordered: Floats, levels: Floats) -> Floats:
    """Values at `levels`, from sorted (variables, rows) with the missing ones last."""
    known = np.maximum((~np.isnan(ordered)).sum(axis=1), 1)
    return np.take_along_axis(ordered, (known[:, None] * levels).astype(np.intp), axis=1)


def _bend(t: Floats) -> Floats:
    return np.copysign(np.log(1 + np.abs(t)), t)


@dataclass(frozen=True)
class Scaling:
    """z = (sign(t) log(1 + |t|) − centre) / spread, with t = (x − origin) / knee. Each field is a column vector."""

    origin: Floats
    knee: Floats
    centre: Floats
    spread: Floats
    deviation: Floats
    """The standard deviation in the data's units, without the most extreme values."""

    @classmethod
    def fit(cls, ordered: Floats) -> Self:
        """Choose origin and knee from a few candidates. No variable may be constant."""
        marks = quantiles(ordered, LEVELS)
        flat = marks[:, 0] == marks[:, -1]
        marks[flat, 0], marks[flat, -1] = ordered[flat, 0], np.fmax.reduce(ordered[flat], axis=1)
        median, width = marks[:, [len(LEVELS) // 2]], marks[:, -1:] - marks[:, :1]
        deviation = ((marks - median) / width).std(axis=1, keepdims=True) * width
        bends = [(origin, knee) for knee in KNEES for origin in (median, marks[:, :1], marks[:, -1:])]
        origins = np.array([median, *(origin for origin, _ in bends)])
        knees = np.array([STRAIGHT, *(knee for _, knee in bends)])[:, None, None] * deviation
        bent = _bend((marks - origins) / knees)
        centres, spreads = bent.mean(axis=2, keepdims=True), bent.std(axis=2, keepdims=True)
        normality = (bent - centres) / spreads @ ndtri(LEVELS) / len(LEVELS)
        normality[0] += WORTH_BENDING
        best = normality.round(2).argmax(axis=0), np.arange(len(marks))
        return cls(origins[best], knees[best], centres[best], spreads[best], deviation)

    def apply(self, values: Floats) -> Floats:
        """(variables, rows) as float32; missing values stay NaN."""
        with np.errstate(over="ignore"):
            t = np.divide(values - self.origin, self.knee, out=np.empty(values.shape, np.float32), casting="same_kind")
        z = _bend(np.clip(t, -1e30, 1e30, out=t))
        z -= self.centre.astype(np.float32)
        z /= self.spread.astype(np.float32)
        far = np.abs(z) > EDGE
        z[far] = np.copysign(EDGE + np.log1p(np.abs(z[far]) - EDGE), z[far])
        return z

    def invert(self, variable: int, z: Floats) -> Floats:
        """One variable back in the data's units, for z within the edge."""
        bent = np.clip(z, -EDGE, EDGE) * self.spread[variable] + self.centre[variable]
        return self.origin[variable] + self.knee[variable] * np.copysign(np.expm1(np.abs(bent)), bent)
