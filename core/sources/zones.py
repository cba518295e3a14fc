"""Local times placed on the time line, through the changes of daylight saving."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..arrays import Ints
from .buffers import from_numpy, to_numpy


class Localiser:
    """Turns a stream of wall-clock times into UTC.

    A time that the clocks skipped is read with the offset from before the change. In the hour that they repeat, the
    second pass starts where the times step back, or where one recurs in a series that otherwise has no ties.
    """

    def __init__(self, zone: str) -> None:
        self._zone = zone
        self._recent: Ints = np.array([0, 1])
        self._in_repeat = self._second_pass = self._has_ties = False

    def __call__(self, wall: Ints) -> Ints:
        early, late = self._assume(wall, "earliest", "earliest"), self._assume(wall, "latest", "latest")
        skipped = late - early == 1  # The two are then the instants on either side of the change.
        placed = early.copy()
        if skipped.any():
            day = 86_400 * 10**6
            placed[skipped] = self._assume(wall[skipped] - day, "earliest", "earliest") + day
        history = np.concatenate([self._recent, wall])
        repeated = np.concatenate([[self._in_repeat], (early != late) & ~skipped])
        for row in np.flatnonzero(repeated[1:]):
            older, previous, now = history[row : row + 3]
            if not repeated[row] or abs(now - previous) > late[row] - early[row]:
                self._second_pass, self._has_ties = False, older == previous
            elif now < previous or (now == previous and not self._has_ties):
                self._second_pass = True
            if self._second_pass:
                placed[row] = late[row]
        self._recent, self._in_repeat = history[-2:], repeated[-1]
        return placed

    def _assume(self, wall: Ints, ambiguous: str, nonexistent: str) -> Ints:
        times = from_numpy(wall).cast(pa.timestamp("us"))
        return to_numpy(pc.assume_timezone(times, self._zone, ambiguous=ambiguous, nonexistent=nonexistent))
