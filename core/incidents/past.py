"""The statistics of the last stretches: the bounded memory from which the next one is foretold."""

from collections.abc import Mapping
from typing import Self

import numpy as np

from ..arrays import Floats, Ints
from ..store.part import Part

BLOCK = 16
"""A stretch is stored on its own, and once more with its block. So windows write little, and runs read few files."""
LONGEST, SHORTEST = 400, 64
"""In stretches. The longest holds a year of days."""
MOST_CELLS = 1_500_000
_PREFIX = "past"


def length_for(series: int) -> int:
    return min(max(MOST_CELLS // series, SHORTEST), LONGEST)


class Past:
    def __init__(self, series: int) -> None:
        self.first = 0
        """The number of the oldest stretch that is kept. Stretches count from the reference's first."""
        self.values: Floats = np.empty((0, series), np.float32)
        self.places: Ints = np.empty((0, 3), np.int64)
        """Of each stretch: its window, and where it starts and stops in that."""
        self._parts: dict[int, Part] = {}

    @property
    def next(self) -> int:
        return self.first + len(self.values)

    def append(self, vector: Floats, place: tuple[int, int, int]) -> None:
        values, places = vector[None], np.array([place], np.int64)
        self._parts[self.next] = Part({"values": values, "places": places})
        self.values, self.places = np.concatenate([self.values, values]), np.concatenate([self.places, places])
        if self.next % BLOCK:
            return
        start = self.next - BLOCK
        self._parts = {number: part for number, part in self._parts.items() if number < start}
        self._parts[start] = Part({"values": self.values[-BLOCK:].copy(), "places": self.places[-BLOCK:].copy()})
        if len(self.values) - BLOCK >= length_for(self.values.shape[1]):
            del self._parts[self.first]
            self.first, self.values, self.places = self.first + BLOCK, self.values[BLOCK:], self.places[BLOCK:]

    def save(self) -> dict[str, Part]:
        return {f"{_PREFIX}{number}": part for number, part in self._parts.items()}

    @classmethod
    def load(cls, parts: Mapping[str, Part], series: int) -> Self:
        past = cls(series)
        numbers = sorted(int(name.removeprefix(_PREFIX)) for name in parts if name.startswith(_PREFIX))
        past._parts = {number: parts[f"{_PREFIX}{number}"] for number in numbers}
        past.first = numbers[0]
        past.values = np.vstack([part.arrays["values"] for part in past._parts.values()])
        past.places = np.vstack([part.arrays["places"] for part in past._parts.values()])
        return past
