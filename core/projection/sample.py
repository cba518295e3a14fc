"""The bounded set of points that the layouts are computed on.

The history holds 1,500 points in three strata: a sample of the reference, the latest points, and an even sample of
all those between. Every point draws a random priority once, and a stratum that is too large keeps the lowest.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..store.part import Part
from ..windows.window import REFERENCE

HISTORY_POINTS = 1500
REFERENCE_POINTS = 400
"""The reference's places in a full history. Until then it has all that are free."""
RECENT_POINTS = 300
WINDOW_POINTS = 500
"""The most rows of a window that join the optimisation. The others are placed among them afterwards."""
HALF_PRECISION_FROM = 500
"""Points of so many dimensions would take much of a store, and their distances average the rounding away."""
LIKE_SIZE = 1.5
"""A chunk merges with the next unless it is more than this many times as large."""


class Points(NamedTuple):
    """What never changes about some points, which are in stream order."""

    rows: Ints
    windows: Ints
    masses: Floats
    """The rows of its window that each stands for."""
    priorities: Floats
    complete: Bools
    vectors: Floats

    def take(self, chosen: Bools | Ints | slice) -> "Points":
        return Points._make(column[chosen] for column in self)


def concatenate(batches: Sequence[Points]) -> Points:
    return Points(*(np.concatenate(columns) for columns in zip(*batches, strict=True)))


def strata(points: Points) -> tuple[Ints, Ints, Ints]:
    """The positions of the reference's points, the older ones and the recent ones."""
    reference = int(np.count_nonzero(points.windows == REFERENCE))
    recent = max(reference, len(points.rows) - RECENT_POINTS)
    return np.arange(reference), np.arange(reference, recent), np.arange(recent, len(points.rows))


def survivors(points: Points) -> Bools:
    """Which points stay in the history."""
    reference, older, recent = strata(points)
    for_reference = min(len(reference), max(REFERENCE_POINTS, HISTORY_POINTS - len(older) - len(recent)))
    kept = np.ones(len(points.rows), bool)
    for stratum, room in ((reference, for_reference), (older, HISTORY_POINTS - len(recent) - for_reference)):
        kept[stratum[np.argsort(points.priorities[stratum], kind="stable")[room:]]] = False
    return kept


def weights(history: Points, reference_rows: int, stream_rows: int) -> Floats:
    """How many rows each point of the history stands for. They add up to the rows that it was drawn from."""
    reference, older, recent = strata(history)
    found = history.masses.copy()
    for stratum, rows in ((reference, reference_rows), (older, stream_rows - found[recent].sum(dtype=np.float64))):
        if len(stratum):
            found[stratum] *= rows / found[stratum].sum()
    return found


@dataclass(frozen=True)
class PointSample:
    """Points in chunks that seldom change, so that a window stores little more than its own.

    Dropping a point only clears its mark in `alive`. Neighbouring chunks merge once they are of like size, which
    rewrites a point a logarithmic number of times and leaves a logarithmic number of chunks.
    """

    chunks: tuple[Part, ...] = ()
    alive: tuple[Bools, ...] = ()

    @cached_property
    def points(self) -> Points:
        return _gather(list(zip(self.chunks, self.alive, strict=True)))

    def keep(self, kept: Bools) -> Self:
        """Only the `kept` of `points`."""
        marks = np.concatenate(self.alive)
        marks[marks] = kept
        stack: list[tuple[Part, Bools]] = []
        for pair in zip(self.chunks, _by_chunk(marks, self.chunks), strict=True):
            stack.append(pair)
            while len(stack) > 1 and stack[-2][1].sum() <= LIKE_SIZE * stack[-1][1].sum():
                stack[-2:] = [_chunk(_gather(stack[-2:]))]
        return type(self)(*zip(*(pair for pair in stack if pair[1].any()), strict=True))

    def add(self, points: Points) -> Self:
        chunk, alive = _chunk(points)
        return type(self)((*self.chunks, chunk), (*self.alive, alive))

    def save(self) -> dict[str, Part]:
        marks = Part({"alive": np.packbits(np.concatenate(self.alive))}, {"chunks": len(self.chunks)})
        return {"sample": marks, **{f"points{number}": chunk for number, chunk in enumerate(self.chunks)}}

    @classmethod
    def load(cls, parts: Mapping[str, Part]) -> Self:
        marks = parts["sample"]
        chunks = tuple(parts[f"points{number}"] for number in range(marks.meta["chunks"]))
        return cls(chunks, _by_chunk(np.unpackbits(marks.arrays["alive"]).astype(bool), chunks))


def _chunk(points: Points) -> tuple[Part, Bools]:
    if points.vectors.shape[1] >= HALF_PRECISION_FROM:
        largest = np.finfo(np.float16).max
        points = points._replace(vectors=points.vectors.clip(-largest, largest).astype(np.float16))
    return Part(points._asdict()), np.ones(len(points.rows), bool)


def _gather(pairs: Sequence[tuple[Part, Bools]]) -> Points:
    points = concatenate([Points(**chunk.arrays).take(alive) for chunk, alive in pairs])
    return points._replace(vectors=points.vectors.astype(np.float32, copy=False))


def _by_chunk(marks: Bools, chunks: Sequence[Part]) -> tuple[Bools, ...]:
    return tuple(np.split(marks, np.cumsum([len(chunk.arrays["rows"]) for chunk in chunks]))[:-1])
