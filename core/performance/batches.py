"""Newly labelled rows, as the batches by which the user's model is judged."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints
from ..contract.features import Features
from ..numerics.sampling import evenly_spaced, sample_rows
from .estimator import Estimator
from .past import Observed, PastScores
from .scored import Scored

MOST_ROWS = 100_000
"""Of a window's labelled rows. So many still hold some dozens of a class of one in a thousand."""
COMPARED_ROWS, COMPARED_CLASSES = 2000, 20
NEARLY_ALL, SORTED_AT = 0.99, 3
"""Of the usual share of labels; and the standard errors by which fewer must differ to be held back."""
PICKED_BY, PICKED_AT = 0.25, 4
"""Labelled rows were picked if they differ from the others by so many standard deviations, and so many errors."""


@dataclass(frozen=True)
class Batch:
    rows: Observed
    windows: list[int]


def labelled(past: PastScores, window: int, scored: Scored, positions: Ints, rng: np.random.Generator) -> Observed:
    """Those of some rows that have a label and count. Only a model is watched by slice, and so needs their features."""
    positions = positions[~np.isnan(scored.labels[positions]) & (scored.weights[positions] > 0)]
    positions = positions[sample_rows(len(positions), MOST_ROWS, rng)]
    if past.model.is_given:
        return Observed(scored.take(positions), past.features(window, positions))
    nothing = np.empty((len(positions), 0))
    return Observed(scored.take(positions), Features((), nothing, nothing, np.empty(0, np.int64)))


def are_picked(past: PastScores, window: int, scored: Scored, estimator: Estimator) -> bool:
    """Whether a window's labelled rows are unlike its others, as when only the doubtful or the flagged ones get labels.

    Their metrics then say nothing about the window.
    """
    sides = [np.flatnonzero(side & scored.is_answered) for side in (np.isnan(scored.labels), ~np.isnan(scored.labels))]
    if not len(sides[1]) or len(sides[0]) <= 0.02 * len(scored):
        return False

    def signals(positions: Ints) -> Floats:
        rows = scored.take(positions := positions[evenly_spaced(len(positions), COMPARED_ROWS)])
        outcomes = estimator.outcomes(rows, past.features(window, positions))
        errors = np.zeros(len(rows)) if outcomes is None else outcomes.errors(rows.predictions)
        return np.nan_to_num([rows.predictions, errors])

    others, own = map(signals, sides)
    gaps, spreads = np.abs(own.mean(axis=1) - others.mean(axis=1)), np.hstack([own, others]).std(axis=1) + 1e-12
    error = np.sqrt(1 / own.shape[1] + 1 / others.shape[1])
    return bool(
        np.any((gaps > PICKED_AT * error * spreads) & (gaps * len(sides[0]) > PICKED_BY * spreads * len(scored)))
    )


def are_sorted_out(scored: Scored, usual: Scored) -> bool:
    """Whether a window has fewer labels than a usual one, and other ones, as when the positives are known first."""
    own, others = (rows.labels[~np.isnan(rows.labels)] for rows in (scored, usual))
    if not len(others) or len(own) / len(scored) > NEARLY_ALL * len(others) / len(usual):
        return False
    if not scored.task.numeric:
        classes = np.unique(np.concatenate([own, others]))[:COMPARED_CLASSES, None]
        own, others = 1.0 * (own == classes), 1.0 * (others == classes)
    own, others = np.atleast_2d(own, others)
    error = np.hstack([own, others]).std(axis=1) * np.sqrt(1 / own.shape[1] + 1 / others.shape[1])
    return bool(np.any(np.abs(own.mean(axis=1) - others.mean(axis=1)) > SORTED_AT * error))


def pooled(pieces: list[tuple[Batch, int]]) -> Iterator[Batch]:
    """Each piece comes with its window's size. Labels that trickle in for many windows at once make one batch."""
    small = [batch for batch, size in pieces if 2 * len(batch.rows) < size]
    if small:
        yield Batch(Observed.join([one.rows for one in small]), [window for one in small for window in one.windows])
    yield from (batch for batch, size in pieces if 2 * len(batch.rows) >= size)
