"""The slices of the rows in which a model lost more than elsewhere: a category, a range of a number, or missing values.

One half of the rows proposes the best slice, and the other half tests it. The next is sought among the remaining rows,
so that a column which only resembles the first is not named too. The first slice that fails its test ends the search.
However many slices were tried, the chance of naming any when the loss is alike everywhere is thus that of one test.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..contract.features import Features, Variable
from ..wording import number, one_line
from .metric_names import LOSSES, worsening
from .metrics import Z, measure
from .scored import Scored
from .screening import associations, strongest

MOST_SLICES = 3
MOST_COLUMNS = 60
FINALISTS = 4
"""So many columns' best slices, by the rows' influences, are compared by the metric itself."""
FEWEST_ROWS = 8
"""In a slice, in each half."""
CONFIRMED = 2.33
"""The z of a one-sided test at 1%."""
TIMES_THE_REST = 2.0
"""A slice must also lose this many times as much as the other rows."""
_EDGES = (0.03, 0.07, 0.12, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.88, 0.93, 0.97)


@dataclass(frozen=True)
class Condition:
    """`low` < value <= `high`, where a category is its position. Without limits, that the value is missing."""

    column: int
    low: float = np.nan
    high: float = np.nan

    def holds(self, features: Features) -> Bools:
        values = features.values[:, self.column]
        return np.isnan(values) if np.isnan(self.low) else (values > self.low) & (values <= self.high)

    def text(self, variable: Variable) -> str:
        name = one_line(variable.name)
        if np.isnan(self.low):
            return f"{name} is missing"
        if (categories := variable.categories) is not None:
            is_new = self.high >= len(categories)
            return f"{name} has a new value" if is_new else f"{name} = {one_line(categories[int(self.high)])}"
        low, high = (f"{limit:,.12g}" for limit in (self.low, self.high))
        if np.isinf(self.low):
            return f"{name} ≤ {high}"
        return f"{name} > {low}" if np.isinf(self.high) else f"{low} < {name} ≤ {high}"


class Contrast(NamedTuple):
    """The metric in a slice and in the other rows."""

    usual: float
    now: float
    rest_usual: float
    rest_now: float
    is_new: bool
    """Whether the usual rows have too few of the slice, so that `usual` is that of the others."""
    z: float
    """Of the slice's loss beyond that of the others."""


class WeakSlice(NamedTuple):
    condition: Condition
    contrast: Contrast
    share: float


def weak_slices(
    metric: str, rows: Scored, features: Features, columns: Ints, is_now: Bools, rng: np.random.Generator
) -> list[WeakSlice]:
    """`rows` are the usual ones and the window's. The figures are of the half that had no part in the search."""
    searches = np.empty(len(rows), dtype=bool)
    searches[np.lexsort((rng.random(len(rows)), is_now))] = np.arange(len(rows)) % 2 == 0
    left, found = np.ones(len(rows), dtype=bool), list[WeakSlice]()
    while len(found) < MOST_SLICES:
        proposed = _best(metric, rows, features, columns, is_now, searches & left)
        if proposed is None:
            break
        inside = proposed.holds(features)
        if 2 * (inside & left).sum() < inside.sum():  # It is mostly the earlier slices again.
            break
        rest = ~searches & left & ~inside
        test = _contrast(metric, rows, is_now, ~searches & left & inside, rest)
        if test is None or not _is_confirmed(metric, test):
            break
        whole = _contrast(metric, rows, is_now, ~searches & inside, rest) or test
        found.append(WeakSlice(proposed, whole, float(np.average(inside[is_now], weights=rows.weights[is_now]))))
        left &= ~inside
    return found


def _is_confirmed(metric: str, test: Contrast) -> bool:
    lost, elsewhere = worsening(metric, test.usual, test.now), worsening(metric, test.rest_usual, test.rest_now)
    # Errors that all grew by one factor grew most where they were largest, which says nothing new.
    in_proportion = metric in LOSSES and test.now * test.rest_usual < 1.25 * test.usual * test.rest_now
    return test.z > CONFIRMED and lost > max(TIMES_THE_REST * elsewhere, 0) and not in_proportion


def _contrast(metric: str, rows: Scored, is_now: Bools, inside: Bools, rest: Bools) -> Contrast | None:
    usual, now, rest_usual, rest_now = (
        measure(metric, rows.take(part & side)) if (part & side).sum() >= FEWEST_ROWS else None
        for part in (inside, rest)
        for side in (~is_now, is_now)
    )
    if now is None or rest_usual is None or rest_now is None:
        return None
    signed = [(now, 1), (rest_now, -1)] + ([(usual, -1), (rest_usual, 1)] if usual else [])
    excess, variance = 0.0, 0.0
    for measured, sign in signed:
        value, low, high = measured.figure
        worse = sign if metric in LOSSES else -sign
        excess += worse * value
        # The side of the interval that speaks against the slice. Unlike the variance, it is not 0 at 0% or 100%.
        variance += ((value - ((low if worse > 0 else high) or 0.0)) / Z) ** 2
    z = excess / max(variance**0.5, 1e-12)
    return Contrast((usual or rest_usual).value, now.value, rest_usual.value, rest_now.value, usual is None, z)


def _best(metric: str, rows: Scored, features: Features, columns: Ints, is_now: Bools, part: Bools) -> Condition | None:
    rows, features, is_now = rows.take(part), features.take(part), is_now[part]
    harms, weights = np.zeros(len(rows)), np.zeros(len(rows))
    for side in (is_now, ~is_now):
        if (measured := measure(metric, rows.take(side))) is None:
            return None
        harms[side] = measured.influence if metric in LOSSES else -measured.influence
        weights[side] = rows.weights[side] / rows.weights[side].sum()
    if len(columns) > MOST_COLUMNS:
        scores = associations(features, columns, np.where(is_now, harms, -harms)[None])[0]
        columns = columns[strongest(scores, MOST_COLUMNS)]
    ranked = [best for column in columns for best in _of_column(features, int(column), is_now, harms, weights)]
    finalists = []
    for _, condition in sorted(ranked, key=lambda pair: -pair[0])[:FINALISTS]:
        inside = condition.holds(features)
        if (contrast := _contrast(metric, rows, is_now, inside, ~inside)) is not None:
            finalists.append((contrast.z, condition))
    return max(finalists, key=lambda pair: pair[0])[1] if finalists else None


def _of_column(
    features: Features, column: int, is_now: Bools, harms: Floats, weights: Floats
) -> Iterator[tuple[float, Condition]]:
    """The column's best slice, if it has one, with a score. `harms` add up to 0 on each side, and `weights` to 1."""
    values = features.values[:, column]
    missing = np.isnan(values)
    if not len(seen := values[is_now & ~missing]):
        return
    is_number = features.variables[column].categories is None
    edges = _round_edges(seen) if is_number else np.unique(np.concatenate([seen - 1, seen]))
    limits, size = np.concatenate([[-np.inf], edges, [np.inf, np.nan]]), len(edges) + 2
    bins = np.where(missing, size - 1, np.searchsorted(edges, values))
    starts, stops = np.triu_indices(size, 1) if is_number else (np.arange(size - 1), np.arange(1, size))
    starts, stops = np.append(starts, size - 1), np.append(stops, size)

    def totals(side: Bools, amounts: Floats) -> Floats:
        running = np.concatenate([[0], np.cumsum(np.bincount(bins[side], amounts[side], size))])
        return running[stops] - running[starts]

    ones = np.ones(len(values))
    count, share, usual_share = totals(is_now, ones), totals(is_now, weights), totals(~is_now, weights)
    is_known = totals(~is_now, ones) >= FEWEST_ROWS
    excess = totals(is_now, harms) - is_known * totals(~is_now, harms) * share / np.maximum(usual_share, 1e-12)
    scores = excess / np.sqrt(np.maximum(share * (1 - share), 1e-12))
    # A range with two ends has more ways to fit noise than one with a single end, and is harder to read.
    scores *= np.where(is_number & (starts > 0) & (stops < size - 1), 0.9, 1)
    scores[(count < FEWEST_ROWS) | (count > is_now.sum() - FEWEST_ROWS) | (stops - starts == size - 1)] = 0
    if scores[best := int(np.argmax(scores))] > 0:
        low, high = float(limits[starts[best]]), float(limits[stops[best]])
        yield float(scores[best]), Condition(column) if np.isnan(high) else Condition(column, low, high)


def _round_edges(values: Floats) -> Floats:
    """Quantiles with few digits, so that the slice that is named is exactly the one that was tested."""
    edges = np.unique(np.sort(values)[(np.array(_EDGES) * len(values)).astype(np.intp)])
    step = float(np.diff(edges).min()) if len(edges) > 1 else 0.0
    return np.unique([float(number(edge, 5 * step).replace(",", "")) for edge in edges])
