"""How surprising some series of a stretch are. A score of 1 is the limit."""

from collections.abc import Sequence
from dataclasses import dataclass
from operator import itemgetter
from typing import Self

import numpy as np

from ..arrays import Bools, Floats, Ints
from .statistics import OF_STEPS, S, among

NEAR = 0.5
"""From this score on, a series is worth a second look."""
_SPREAD = among(S.SPREAD)


@dataclass
class Scores:
    series: Ints
    owner: Ints
    statistic: Ints
    group: Ints
    observed: Floats
    expected: Floats
    score: Floats
    """0 where nothing could be expected."""
    strict: Floats
    """The score without the allowance for a gap in the past."""

    @property
    def error(self) -> Floats:
        return self.observed - self.expected

    @property
    def are_jolts(self) -> Bools:
        """Those that a few odd rows can set off. Such a change is over before it could show a second time."""
        wider = _SPREAD[self.statistic] & (self.group == 0) & (self.observed > self.expected)
        return OF_STEPS[self.statistic] | wider

    def __len__(self) -> int:
        return len(self.series)

    def take(self, chosen: Ints | Bools) -> Self:
        return type(self)(*map(itemgetter(chosen), vars(self).values()))

    @classmethod
    def join(cls, pieces: Sequence[Self]) -> Self:
        if len(pieces) == 1:
            return pieces[0]
        return cls(*map(np.concatenate, zip(*(vars(one).values() for one in pieces), strict=True)))

    def strongest_first(self) -> Self:
        return self.take((-self.score).argsort(kind="stable"))
