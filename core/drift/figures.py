"""The familiar figures of each variable. They describe all rows of a window, and play no part in its alarm."""

import numpy as np
from scipy.special import chdtrc, rel_entr

from ..arrays import Bools, Floats
from .model import category_counts
from .reference import Reference
from .summary import FIGURES

DECILES = np.arange(1, 10) / 10
QUANTILES = 4000
"""So many stand for a numeric column of a reference that is too large to be kept whole."""
EMPTY_BIN = 1e-4
"""The least share of a bin in the population stability index, which would otherwise be infinite."""


def distances(first: Floats, second: Floats) -> tuple[float, float]:
    """The Kolmogorov–Smirnov statistic and the first Wasserstein distance of two sorted samples.

    Only the smaller sample is walked. Each of its values covers an interval of quantiles, over which the larger one's
    quantile function is integrated from its running sums, on either side of where the two cross.
    """
    small, large = (first, second) if len(first) <= len(second) else (second, first)
    small, large = small - large[len(large) // 2], large - large[len(large) // 2]
    edges = np.arange(len(small) + 1) * (len(large) / len(small))
    start, end = edges[:-1], edges[1:]
    under, up_to = large.searchsorted(small, "left"), large.searchsorted(small, "right")
    ks = max((end - up_to).max(), (under - start).max(), 0) / len(large)
    sums = np.concatenate([[0], large.cumsum()])
    whole = np.minimum(edges.astype(np.intp), len(large) - 1)
    at_edges = sums[whole] + (edges - whole) * large[whole]
    at_crossing = np.where(under <= start, at_edges[:-1], np.where(under >= end, at_edges[1:], sums[under]))
    crossing = np.minimum(np.maximum(under, start), end)
    area = (small * (2 * crossing - start - end) + at_edges[:-1] + at_edges[1:] - 2 * at_crossing).sum()
    return float(ks), max(float(area), 0.0) / len(large)


def binned(expected: Floats, observed: Floats) -> dict[str, Floats]:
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


def stuck_rate(column: Floats) -> float:
    """The share of the rows that the longest run of one value takes."""
    repeats = column[1:] == column[:-1]
    if not repeats.any():
        return 0.0
    edges = np.flatnonzero(np.concatenate([[True], ~repeats, [True]]))
    return float((edges[1:] - edges[:-1]).max() / len(column))


class Figures:
    def __init__(self, reference: Reference, ordered: Floats, categorical: Bools) -> None:
        self.reference, self.categorical = reference, categorical
        self.columns = [_known(column) for column in ordered]
        self.means = np.array([column.mean() if len(column) else np.nan for column in self.columns])
        if ordered.shape[1] < reference.rows:
            self.columns = [
                column if coded else _thinned(column) for column, coded in zip(self.columns, categorical, strict=True)
            ]
        self.edges = np.array([_edges(column) for column in self.columns]).reshape(len(ordered), len(DECILES) + 2)
        self.counts = np.diff(
            [column.searchsorted(edges, "right") for column, edges in zip(self.columns, self.edges, strict=True)],
            prepend=0,
        )

    def of(self, values: Floats) -> dict[str, Floats]:
        """For (rows, variables): each figure by variable, NaN where it does not apply."""
        reference = self.reference
        found = {name: np.full(values.shape[1], np.nan) for name in FIGURES}
        ends = np.zeros_like(self.counts)
        for index, known in enumerate(self.columns):
            raw = np.ascontiguousarray(values[:, index])
            column = _known(np.sort(raw))
            found["missing_rate"][index] = 1 - len(column) / len(raw)
            found["stuck_rate"][index] = stuck_rate(raw)
            if self.categorical[index]:
                for name, figure in _of_categories(known, column, len(raw)).items():
                    found[name][index] = figure
            elif len(column):
                found["mean"][index] = column.mean()
                if len(known):
                    found["ks"][index], found["wasserstein"][index] = distances(known, column)
                    inside = column.searchsorted(reference.highest[index], "right") - column.searchsorted(
                        reference.lowest[index]
                    )
                    found["out_of_range_rate"][index] = (len(column) - inside) / len(raw)
                    ends[index] = column.searchsorted(self.edges[index], "right")
        for name, figure in binned(self.counts, np.diff(ends, prepend=0)).items():
            found[name] = np.where(self.categorical, found[name], figure)
        found["reference_mean"] = np.where(self.categorical, np.nan, self.means)
        found["reference_missing_rate"] = reference.missing / reference.rows
        return found


def _known(ordered: Floats) -> Floats:
    return ordered[: ordered.searchsorted(np.nan)]


def _thinned(column: Floats) -> Floats:
    if len(column) <= QUANTILES:
        return column
    return column[((np.arange(QUANTILES) + 0.5) * len(column) / QUANTILES).astype(np.intp)]


def _edges(column: Floats) -> Floats:
    """Upper edges of the bins: the deciles. If the lowest value fills the first, lower ones get their own."""
    if not len(column):
        return np.full(len(DECILES) + 2, np.inf)
    deciles = column[np.ceil(DECILES * len(column)).astype(np.intp) - 1]
    return np.array([np.nextafter(column[0], -np.inf) if deciles[0] == column[0] else -np.inf, *deciles, np.inf])


def _of_categories(known: Floats, codes: Floats, rows: int) -> dict[str, float]:
    size = int(max(known.max(initial=0), codes.max(initial=0))) + 1
    expected, observed = category_counts(known, size), category_counts(codes, size)
    found = {name: float(figure[0]) for name, figure in binned(expected[None], observed[None]).items()}
    return found | {"unseen_rate": observed[expected == 0].sum() / rows}
