"""The statistics' scores of some rows. They are worked out a block at a time, and never all held at once."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..numerics.blocks import BLOCK_CELLS, Stretches
from ..numerics.serial import row_steps
from .model import EDGE, Rows
from .regimes import softmax
from .row_statistics import Family, RowStatistics, Test, among

CELL_BLUR = 0.35
"""The width of a cell's edge in standard deviations, so that a tiny shift moves no point mass across it."""
OUTLIER = 3.5
"""A residual of so many standard deviations is an outlier. A lower limit finds milder faults, among more noise."""
RESIDUAL_CLIP = 4
RUN = 3
"""A value repeats if it equals so many before it."""
FEW_TERMS = 200
"""Up to so many, a matrix product of all the pairs' terms costs less than the chosen products."""


@dataclass(frozen=True)
class Totals:
    """Of the known scores in some windows, as (windows, statistics)."""

    count: Floats
    sums: Floats
    spells: Floats
    """The number of runs of ones, for the tests where it was asked for."""
    levels: Floats
    """(windows, terms): the means of the pairs' terms."""

    @property
    def mean(self) -> Floats:
        return self.sums / np.maximum(self.count, 1)

    def take(self, windows: int | slice) -> "Totals":
        """Some of the windows, in double precision."""
        return Totals(*(figure[windows].astype(np.float64, order="C") for figure in vars(self).values()))


class Scores:
    def __init__(self, statistics: RowStatistics, rows: Rows) -> None:
        self.statistics, self.rows = statistics, rows

    @cached_property
    def terms(self) -> Floats:
        return self.statistics.pairs.terms(self.rows)

    @cached_property
    def _present(self) -> Bools | None:
        """(variables, rows), and a last line for the statistics of whole rows. None if no value is missing."""
        missing = self.rows.missing
        return np.vstack([~missing, np.ones(missing.shape[1], bool)]) if missing.any() else None

    def known(self, family: Family) -> Bools | None:
        """Where the scores are known, unless that is everywhere."""
        if (present := self._present) is None or family.test == Test.MISSING:
            return None
        known = present[family.variable]
        if family.test == Test.CORRELATION:
            known &= present[self.statistics.partner[family.where]]
        return None if known.all() else known

    def of(self, family: Family) -> Floats | Bools:
        """(statistics, rows). It may be a view of the rows' own arrays."""
        rows, lines, mark = self.rows, family.lines, family.mark[:, None]
        match family.test:
            case Test.MISSING:
                return rows.missing[lines]
            case Test.UNSEEN | Test.RANGE:
                return rows.outside[int(mark[0, 0] > 0), lines]
            case Test.REPEATS:
                return _repeats(rows.values[lines])
            case Test.OUTLIERS:
                return np.abs(rows.z[lines]) > EDGE
            case Test.MEAN:
                return rows.z[lines]
            case Test.SPREAD:
                return _size(rows.z[lines])
            case Test.SHAPE:
                return rows.values[lines] > mark
            case Test.CATEGORY:
                return rows.values[lines] == mark
            case Test.STEPS:
                return np.log1p(np.abs(row_steps(rows.z[lines])) / mark.astype(np.float32))
            case Test.RESIDUAL:
                return rows.reading.residual[lines].clip(-RESIDUAL_CLIP, RESIDUAL_CLIP)
            case Test.RESIDUAL_SPREAD:
                return _size(rows.reading.residual[lines])
            case Test.RESIDUAL_OUTLIERS:
                return np.abs(rows.reading.residual[lines]) > OUTLIER
            case Test.REGIMES:
                return rows.reading.membership[lines]
            case Test.CELLS:
                centres = self.statistics.centres
                nearness = (centres.T / CELL_BLUR**2) @ rows.z
                nearness -= (centres**2).sum(axis=0)[:, None] / (2 * CELL_BLUR**2)
                return softmax(nearness)[0][lines]
            case Test.NOVELTY:
                return rows.reading.novelty > mark
            case _:
                products = self.terms[self.statistics.pairs.first[lines]]
                products *= self.terms[self.statistics.pairs.second[lines]]
                return products

    def totals(
        self, idle: Collection[Test], in_spells: Collection[Test], starts: Ints | None = None, length: int = 0
    ) -> Totals:
        """For windows of `length` rows at `starts`, or else for all rows as one. `idle` tests get sums of 0."""
        statistics, rows = self.statistics, self.rows.values.shape[1]
        single = len(statistics.test) - len(statistics.pairs.first)
        if starts is None and single * rows <= 2 * BLOCK_CELLS and len(self.terms) <= FEW_TERMS:
            return self._totals_at_once(single, idle, in_spells)
        windows = Stretches.whole(rows) if starts is None else Stretches.between(starts, starts + length, rows)
        sizes = windows.sizes
        count, sums, spells = np.zeros((3, len(statistics.test), len(sizes)), np.float32)
        count[:] = sizes
        for whole in statistics.families:
            if whole.test in idle:
                continue
            if whole.test == Test.CORRELATION and len(self.terms) <= FEW_TERMS:
                sums[whole.where], count[whole.where] = self._pair_totals(windows)
                continue
            for family in whole.blocks(rows):
                scores = self.of(family)
                if (known := self.known(family)) is not None:
                    scores, count[family.where] = scores * known, windows.sums(known)
                sums[family.where] = windows.sums(scores)
                if family.test in in_spells and scores.any():
                    spells[family.where] = _spells(
                        scores.astype(bool), windows, windows.edges if starts is None else starts
                    )
        return Totals(count.T, sums.T, spells.T, (windows.sums(self.terms) / sizes).T)

    def _totals_at_once(self, single: int, idle: Collection[Test], in_spells: Collection[Test]) -> Totals:
        """For a small window, in which the calls cost more than the sums. All but the first `single` are of pairs."""
        statistics, pairs, terms = self.statistics, self.statistics.pairs, self.terms
        rows = terms.shape[1]
        scores, watched = np.zeros((single, rows), np.float32), np.zeros(single, bool)
        for family in statistics.families:
            if family.test not in idle and family.test is not Test.CORRELATION:
                scores[family.where] = self.of(family)
                watched[family.where] = family.test in in_spells
        totals = np.zeros((3, 1, len(statistics.test)), np.float32)
        count, sums, spells = totals[:, 0]
        count[:], levels = rows, np.add.reduce(terms, axis=1) / rows
        if (present := self._present) is not None:
            known = present[statistics.variable[:single]]
            known[among(statistics.test[:single], (Test.MISSING, *idle))] = True
            scores *= known
            count[:single], paired = known.sum(axis=1), present[pairs.owners].astype(np.float32)
            count[single:], terms = (paired @ paired.T)[pairs.first, pairs.second], terms * paired
        sums[:single], sums[single:] = np.add.reduce(scores, axis=1), (terms @ terms.T)[pairs.first, pairs.second]
        if in_spells and len(occurring := (watched & (sums[:single] > 0)).nonzero()[0]):
            events = scores[occurring]
            spells[occurring] = sums[occurring] - np.vecdot(events[:, 1:], events[:, :-1])
        return Totals(totals[0], totals[1], totals[2], levels[None])

    def _pair_totals(self, windows: Stretches) -> tuple[Floats, Floats]:
        """The sums and the counts."""
        pairs = self.statistics.pairs
        if self._present is None:
            return windows.product_sums(self.terms, pairs.first, pairs.second), windows.sizes
        known = self._present[pairs.owners].astype(np.float32)
        sums, count = (windows.product_sums(one, pairs.first, pairs.second) for one in (self.terms * known, known))
        return sums, count


def _spells(events: Bools, windows: Stretches, starts: Ints) -> Floats:
    begins = events.copy()
    begins[:, 1:] &= ~events[:, :-1]
    return windows.sums(begins) + (events[:, starts] & ~begins[:, starts])


def _size(z: Floats) -> Floats:
    """Grows as z² near 0, where a normal spread shows best, and levels off, so that no single row decides."""
    square = z * z
    return np.divide(square, 6 + square, out=square)


def _repeats(values: Floats) -> Bools:
    """Whether each value equals all of the few before it."""
    same = values[:, 1:] == values[:, :-1]
    found = np.zeros(values.shape, bool)
    found[:, RUN:] = same[:, RUN - 1 :]
    for back in range(1, RUN):
        found[:, RUN:] &= same[:, RUN - 1 - back : -back]
    return found
