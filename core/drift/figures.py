"""The familiar figures of each variable. They describe all rows of a window, and play no part in its alarm."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import chdtrc, rel_entr

from ..arrays import Bools, Floats, Ints
from ..numerics.blocks import block_slices, longest_runs, ranks
from ..numerics.quantiles import quantiles
from .reference import ReferenceSample
from .tables import FIGURES

DECILES = np.arange(1, 10) / 10
QUANTILES = 4000
"""So many stand for a numeric column of a reference that is too large to be kept whole."""
SUMMED_CELLS = 500_000
"""Up to this size, the reference's running sums are kept from window to window."""
EMPTY_BIN = 1e-4
"""The least share of a bin in the population stability index, which would otherwise be infinite."""


@dataclass(frozen=True)
class Sample:
    """Sorted (variables, rows), in which missing values come last."""

    ordered: Floats
    known: Ints
    """(variables, 1): how many values each has."""
    middle: Floats
    sums: Floats | None = None

    @classmethod
    def of(cls, ordered: Floats) -> Self:
        known = np.full((len(ordered), 1), ordered.shape[1])
        if np.isnan(ordered[:, -1]).any():
            known -= np.count_nonzero(np.isnan(ordered), axis=1, keepdims=True)
        return cls(ordered, known, ordered[np.arange(len(ordered))[:, None], known // 2])

    def take(self, some: slice) -> Self:
        return type(self)(
            self.ordered[some], self.known[some], self.middle[some], None if self.sums is None else self.sums[some]
        )

    def means(self) -> Floats:
        """NaN for a variable without values."""
        known = self.known[:, 0]
        sums = (
            self.ordered.sum(axis=1)
            if known.min(initial=self.ordered.shape[1]) == self.ordered.shape[1]
            else np.nansum(self.ordered, axis=1)
        )
        return np.divide(sums, known, out=np.full(len(known), np.nan), where=known > 0)

    def summed(self) -> Self:
        """With the running `sums` of the values less the middle one, from 0."""
        if self.sums is not None:
            return self
        sums = np.zeros((len(self.ordered), self.ordered.shape[1] + 1))
        np.subtract(self.ordered, self.middle, out=sums[:, 1:]).cumsum(axis=1, out=sums[:, 1:])
        return type(self)(self.ordered, self.known, self.middle, sums)

    def thinned(self, most: int) -> Self:
        """At most so many values of each variable: the middle ones of so many equal parts."""
        if self.ordered.shape[1] <= most:
            return self
        places = np.where(self.known > most, (2 * np.arange(most) + 1) * self.known // (2 * most), np.arange(most))
        return self.of(np.take_along_axis(self.ordered, places, axis=1))


def distances(first: Sample, second: Sample) -> tuple[Floats, Floats]:
    """The Kolmogorov–Smirnov statistic and the first Wasserstein distance; NaN where a side has no values.

    Only the smaller sample is walked. Each of its values covers an interval of quantiles, over which the larger one's
    quantile function is integrated from its running sums, on either side of where the two cross.
    """
    small, large = sorted((first, second), key=lambda sample: sample.ordered.shape[1])
    sums, values, rows = large.summed().sums, small.ordered, np.maximum(large.known, 1)
    assert sums is not None
    lines, width = np.arange(len(sums))[:, None], large.ordered.shape[1]
    under = up_to = ranks(large.ordered, values)
    tied = (large.ordered.take(np.minimum(under, width - 1) + lines * width) == values).any(axis=1).nonzero()[0]
    if len(tied):
        up_to = under.copy()
        up_to[tied] = ranks(map(large.ordered.__getitem__, tied.tolist()), values[tied], "right")
    counts, sizes = np.maximum(small.known, 1), rows
    if (counts == counts[0]).all() and (sizes == sizes[0]).all():
        counts, sizes = counts[:1], sizes[:1]  # one line of edges serves all variables
    edges = np.minimum(np.arange(values.shape[1] + 1), counts) * sizes / counts
    start, end, whole = edges[:, :-1], edges[:, 1:], np.minimum(edges.astype(np.intp), sizes - 1)
    ks = np.maximum((end - up_to).max(axis=1), (under - start).max(axis=1)) / rows[:, 0]
    firsts = lines * (width + 1)
    at_edges = sums.take(whole + firsts)
    at_edges += (edges - whole) * (sums.take(whole + firsts + 1) - at_edges)
    at_start, at_end = at_edges[:, :-1], at_edges[:, 1:]
    at_crossing = np.where(under <= start, at_start, np.where(under >= end, at_end, sums.take(under + firsts)))
    heights = values - large.middle
    heights[np.isnan(heights)] = 0
    areas = np.vecdot(heights, 2 * np.minimum(np.maximum(under, start), end) - (start + end))
    areas += 2 * (at_start - at_crossing).sum(axis=1) + at_edges[:, -1]
    empty = np.where(np.minimum(small.known, large.known)[:, 0], 0, np.nan)
    return ks + empty, np.maximum(areas, 0) / rows[:, 0] + empty


def binned(expected: Ints, observed: Ints) -> dict[str, Floats]:
    """From two sets of counts, (variables, bins): Jensen–Shannon distance (base 2), PSI and Pearson's test."""
    m, n = expected.sum(axis=1, keepdims=True), observed.sum(axis=1, keepdims=True)
    with np.errstate(invalid="ignore", divide="ignore"):
        p, q, both = expected / m, observed / n, expected + observed
        middle = (p + q) / 2
        divergence = (rel_entr(p, middle) + rel_entr(q, middle)).sum(axis=1) / (2 * np.log(2))
        chi_square = (m * n * (p - q) ** 2 / np.maximum(both, 1)).sum(axis=1)
    p, q = np.maximum(p, EMPTY_BIN), np.maximum(q, EMPTY_BIN)
    return {
        "jensen_shannon": np.sqrt(np.maximum(divergence, 0)),
        "psi": ((q - p) * np.log(q / p)).sum(axis=1),
        "chi_square": chi_square,
        "chi_square_p": chdtrc(np.maximum((both > 0).sum(axis=1) - 1, 1), chi_square),
    }


class Figures:
    def __init__(self, reference: ReferenceSample, ordered: Floats, categorical: Bools) -> None:
        """`ordered` is the reference's values, sorted."""
        self.numbers, self.coded = np.flatnonzero(~categorical), np.flatnonzero(categorical)
        self.codes = ordered[self.coded]
        sample = Sample.of(ordered[self.numbers] if len(self.coded) else ordered)
        self.ends = np.column_stack([np.nextafter(reference.lowest, -np.inf), reference.highest])[self.numbers]
        self.edges = _edges(sample.ordered)
        self.counts = np.diff(ranks(sample.ordered, self.edges, "right"), prepend=0)
        self.blank = np.full((len(FIGURES), len(ordered)), np.nan)
        self.blank[FIGURES.index("reference_mean"), self.numbers] = sample.means()
        self.blank[FIGURES.index("reference_missing_rate")] = reference.missing / reference.rows
        sample = sample.thinned(QUANTILES) if ordered.shape[1] < reference.rows else sample
        self.sample = sample.summed() if sample.ordered.size <= SUMMED_CELLS else sample

    def of(self, values: Floats) -> dict[str, Floats]:
        """For (rows, variables): each figure by variable, NaN where it does not apply."""
        found = dict(zip(FIGURES, self.blank.copy(), strict=True))
        for which, figures in self._of_blocks(values.T):
            for name, figure in figures.items():
                found[name][which] = figure
        return found

    def _of_blocks(self, values: Floats) -> Iterator[tuple[Ints, dict[str, Floats]]]:
        rows = values.shape[1]
        for variables, describe in ((self.numbers, self._of_numbers), (self.coded, self._of_categories)):
            for some in block_slices(len(variables), 3 * rows) if len(variables) else ():
                block = np.ascontiguousarray(values[variables[some]])
                yield variables[some], {"stuck_rate": longest_runs(block) / rows} | describe(some, block)

    def _of_numbers(self, some: slice, block: Floats) -> dict[str, Floats]:
        block.sort(axis=1)
        now, before, rows = Sample.of(block), self.sample.take(some), block.shape[1]
        places = ranks(block, np.concatenate([self.ends[some], self.edges[some]], axis=1), "right")
        known, observed = now.known[:, 0], places[:, 2:].copy()
        observed[:, 1:] -= places[:, 2:-1]
        ks, wasserstein = distances(before, now)
        compared = binned(self.counts[some], observed)
        compared["out_of_range_rate"] = (places[:, 0] + known - places[:, 1]) / rows
        if (empty := np.isnan(ks)).any():
            compared = {name: np.where(empty, np.nan, figure) for name, figure in compared.items()}
        return compared | {"ks": ks, "wasserstein": wasserstein, "mean": now.means(), "missing_rate": 1 - known / rows}

    def _of_categories(self, some: slice, block: Floats) -> dict[str, Floats]:
        known, rows = self.codes[some], block.shape[1]
        size = int(max(np.fmax.reduce(side, axis=None, initial=0) for side in (known, block))) + 1
        slots = np.fmin(block, size).astype(np.intp) + np.arange(len(block))[:, None] * (size + 1)
        counts = np.bincount(slots.ravel(), minlength=len(block) * (size + 1)).reshape(len(block), -1)
        expected, observed = np.diff(ranks(known, np.tile(np.arange(size + 1.0), (len(block), 1)))), counts[:, :-1]
        unseen = (observed * (expected == 0)).sum(axis=1)
        return binned(expected, observed) | {"unseen_rate": unseen / rows, "missing_rate": counts[:, -1] / rows}


def _edges(ordered: Floats) -> Floats:
    """Upper edges of the bins: the deciles. If the lowest value fills the first, lower ones get their own."""
    deciles, lowest = quantiles(ordered, DECILES, lower=True), ordered[:, 0]
    first = np.where(deciles[:, 0] == lowest, np.nextafter(lowest, -np.inf), -np.inf)
    return np.column_stack([first, np.fmin(deciles, np.inf), np.full(len(ordered), np.inf)])
