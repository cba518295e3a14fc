"""How rare a value is among those of the reference's held-out rows."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..arrays import Floats

KNOTS = 200
FLATTEST_TAIL = 0.002
"""The least scale of a tail, for references in which the values hardly vary."""


@dataclass(frozen=True)
class Tail:
    """The surprise of a value v, −ln P(V ≥ v), for V drawn from a sample.

    It follows the sample as far as a few values are left to count. From there on it rises linearly, as under an
    exponential tail, at the rate seen over the last tenfold fall in probability. So values far beyond the sample
    keep their order, and a stray value in the sample moves nothing.
    """

    values: Floats
    surprises: Floats
    scale: float

    @classmethod
    def fit(cls, sample: Floats) -> Self:
        ordered = np.sort(sample[np.isfinite(sample)].astype(np.float64))
        if not len(ordered):
            return cls(np.zeros(1), np.zeros(1), 1.0)
        count = len(ordered)
        left = np.unique(np.geomspace(np.clip(count // 20, 1, 10), count, KNOTS).round().astype(np.int64))
        values = np.unique(ordered[count - left])
        surprises = -np.log((count - np.searchsorted(ordered, values)) / count)
        earlier = max(int(np.searchsorted(surprises, surprises[-1] - np.log(10), "right")) - 1, 0)
        rise = surprises[-1] - surprises[earlier]
        scale = (values[-1] - values[earlier]) / rise if rise > 0 else 0.0
        return cls(values, surprises, max(float(scale), FLATTEST_TAIL))

    def __call__(self, values: Floats) -> Floats:
        return np.interp(values, self.values, self.surprises) + np.maximum(values - self.values[-1], 0) / self.scale

    def pack(self) -> Floats:
        return np.concatenate([self.values, self.surprises, [self.scale]])

    @classmethod
    def unpack(cls, packed: Floats) -> Self:
        values, surprises = np.split(packed[:-1], 2)
        return cls(values, surprises, float(packed[-1]))
