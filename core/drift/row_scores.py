"""Single rows: how unusual each is, which of them carry an alarm, and where in a window the change began."""

from collections.abc import Iterator

import numpy as np

from ..arrays import Bools, Floats
from ..numerics.change_points import split_contrasts
from ..numerics.quantiles import interpolated
from .blame import SUSPECT_Z, Blame
from .detector import Detector, TestResults
from .fitting import SCORE_LEVELS
from .model import ReferenceModel, Rows
from .reference import WINDOW_CELLS, row_limit
from .row_statistics import SHARES, UNCOVERED, Test, among

BLOCK_ROWS = 4096
TAIL = 0.1
"""Of a graded score, rows carry the drift if they lie in this tail of the reference, on the side that grew."""
STRANGE = 0.992
"""Scores above this are those of rows stranger than 99% of the reference's."""
MOST_LEADS = 3
CLEAR_ONSET, LATEST_ONSET = 4.0, 0.9
"""The z that a split must reach, and how late in the window it may lie. Without such a split a restarted reference
keeps rows from before the change; with a wrong one it is shorter than it could be."""


def row_scores(detector: Detector, values: Floats, tested: Rows) -> Floats:
    """For each of (rows, variables), the share of held-out reference rows that are less surprising.

    If they were all `tested`, their reading is at hand.
    """
    if tested.values.shape[1] == len(values):
        surprise = tested.reading.novelty + tested.rarity
    else:
        regimes, blocks = detector.model.regimes, _blocks(detector.model, values)
        surprise = np.hstack([regimes.place(rows.z[: regimes.size])[1] + rows.rarity for rows in blocks])
    return SCORE_LEVELS.astype(np.float32)[detector.fit.score_marks.searchsorted(surprise)]


def drifting_rows(detector: Detector, results: TestResults, blame: Blame, values: Floats, scores: Floats) -> Bools:
    """The rows of (rows, variables) that show what the most blamed variables, or the regimes, are blamed for."""
    if not blame.leads:
        return np.zeros(len(values), bool)
    if (first := next(iter(blame.leads))) in blame.grown:
        return values[:, first] == blame.grown[first].value
    whole = results.rows.values.shape[1] == len(values)
    blocks = [results.rows] if whole else _blocks(detector.model, values)
    leads = [found[0] for found in blame.leads.values() if results.test_of(found[0]) != Test.CONTENT][:MOST_LEADS]
    if not leads:
        return np.zeros(len(values), bool)
    if blame.kind == "uncovered" and results.test_of(leads[0]) not in (*UNCOVERED, Test.WILD):
        return (scores > STRANGE) | np.concatenate([rows.outside.any(axis=(0, 1)) for rows in blocks])
    if blame.kind == "proportions" and len(results.grown_regimes) and results.test_of(leads[0]) != Test.CATEGORY:
        leads = list(results.grown_regimes)
    elif blame.joint and len(crowded := np.flatnonzero(among(results.test, (Test.CELLS,)) & (results.z > SUSPECT_Z))):
        leads = list(crowded)
    sides, limits = np.sign(results.z[leads]), np.array([_limit(detector, results, lead) for lead in leads])
    shown = np.hstack([[detector.score(results, lead, rows) for lead in leads] for rows in blocks])
    return (sides[:, None] * shown > limits[:, None]).any(axis=0)


def _limit(detector: Detector, results: TestResults, lead: int) -> float:
    side = float(np.sign(results.z[lead]))
    if results.test_of(lead) in (*SHARES, Test.WILD, Test.REGIMES, Test.CELLS):
        return side / 2
    scores = side * detector.score(results, lead, detector.held_out)
    return interpolated(np.sort(scores), 1 - TAIL)


def onset(detector: Detector, results: TestResults) -> float:
    """The part of the window before the change, where a CUSUM test of the strongest statistic shows one; else 0."""
    lead = int(results.log_p[: len(detector.statistics.test)].argmin())
    scores = np.sign(results.z[lead]) * (detector.score(results, lead, results.rows) - results.expected[lead])
    n, (rises, weights) = len(scores), split_contrasts(scores)
    z = rises * np.sqrt(weights) / (scores.std() + 1e-12)
    z[int(LATEST_ONSET * n) :] = 0
    at = int(z.argmax()) + 1
    return at / n if z[at - 1] > CLEAR_ONSET and scores[:at].mean() < scores[at:].mean() / 2 else 0.0


def _blocks(model: ReferenceModel, values: Floats) -> Iterator[Rows]:
    step = min(row_limit(WINDOW_CELLS, values.shape[1]), BLOCK_ROWS)
    return (Rows(model, values[at : at + step].T) for at in range(0, len(values), step))
