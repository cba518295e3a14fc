"""Turning a statistic into how rare it is among held-out reference rows."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ..arrays import Floats, Ints

BLOCKS = 20
KNOTS = 200
FLATTEST_TAIL = 0.002
"""The least scale of a tail, for references whose statistic hardly varies."""


def held_out_blocks(classes: Ints) -> Ints:
    """Cut each class into `BLOCKS` runs of consecutive rows, and give each row the number of its run.

    Neighbours in time are alike, so they are held out together. Cutting by class keeps a reference that is sorted by
    its label from losing a whole class at once.
    """
    blocks = np.empty(len(classes), dtype=np.int64)
    for value in np.unique(classes):
        members = np.flatnonzero(classes == value)
        blocks[members] = np.arange(len(members)) * min(BLOCKS, len(members)) // len(members)
    return blocks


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
