"""Single rows: how unusual each is, which of them carry an alarm, and where in a window the change began."""

from collections.abc import Iterator

import numpy as np

from ..arrays import Bools, Floats
from ..numerics.change_points import split_contrasts
from .blame import SUSPECT_Z, Blame
from .detector import Detector, TestResults
from .model import ReferenceModel, Rows, category_counts
from .regimes import BLOCK_ROWS
from .row_statistics import SHARES, UNCOVERED, Test

LEVELS = np.linspace(0, 1, 201)
TAIL = 0.1
"""Of a graded score, rows carry the drift if they lie in this tail of the reference, on the side that grew."""
STRANGE = 0.992
"""Scores above this are those of rows stranger than 99% of the reference's."""
MOST_LEADS = 3
CLEAR_ONSET, LATEST_ONSET = 4.0, 0.9
"""The z that a split must reach, and how late in the window it may lie. Without such a split a restarted reference
keeps rows from before the change; with a wrong one it is shorter than it could be."""


class RowScorer:
    """A row's score is the share of held-out reference rows that are less surprising."""

    def __init__(self, detector: Detector) -> None:
        self.model = model = detector.model
        self.rarities = {}
        for index in np.flatnonzero(model.categorical):
            counts = np.append(category_counts(model.values[index]), 0) + 0.5
            self.rarities[index] = -np.log(counts / counts.sum())
        self.missing = (np.isnan(model.values).sum(axis=1) + 0.5) / (model.values.shape[1] + 1)
        usual = detector.held_out.reading.novelty + self._rarity(model.values)
        self.marks = np.quantile(usual, LEVELS[:-1])

    def _rarity(self, values: Floats) -> Floats:
        """The surprise of the categories and of the missing values, as if these were independent."""
        missing = np.isnan(values)
        found = np.log((1 - self.missing) / self.missing) @ missing if missing.any() else np.zeros(values.shape[1])
        for index, rarity in self.rarities.items():
            known = ~missing[index]
            found[known] += rarity.take(values[index, known].astype(np.intp), mode="clip")
        return found

    def score(self, values: Floats, tested: Rows) -> Floats:
        """For (rows, variables). If they were all `tested`, their reading is at hand."""
        if tested.values.shape[1] == len(values):
            surprise = tested.reading.novelty + self._rarity(tested.values)
        else:
            regimes, blocks = self.model.regimes, _blocks(self.model, values)
            surprise = np.hstack(
                [regimes.place(rows.z[: regimes.size])[1] + self._rarity(rows.values) for rows in blocks]
            )
        return LEVELS[self.marks.searchsorted(surprise)].astype(np.float32)


def drifting_rows(detector: Detector, results: TestResults, blame: Blame, values: Floats, scores: Floats) -> Bools:
    """The rows of (rows, variables) that show what the most blamed variables, or the regimes, are blamed for."""
    if not blame.leads:
        return np.zeros(len(values), bool)
    if (first := next(iter(blame.leads))) in blame.grown:
        return values[:, first] == blame.grown[first].value
    whole = results.rows.values.shape[1] == len(values)
    blocks = [results.rows] if whole else _blocks(detector.model, values)
    leads = [found[0] for found in blame.leads.values() if results.test[found[0]] != Test.CONTENT][:MOST_LEADS]
    if not leads:
        return np.zeros(len(values), bool)
    if blame.kind == "uncovered" and results.test[leads[0]] not in (*UNCOVERED, Test.WILD):
        return (scores > STRANGE) | np.concatenate([rows.outside.any(axis=(0, 1)) for rows in blocks])
    if blame.kind == "proportions" and len(results.grown_regimes) and results.test[leads[0]] != Test.CATEGORY:
        leads = list(results.grown_regimes)
    elif blame.joint and len(crowded := np.flatnonzero((results.test == Test.CELLS) & (results.z > SUSPECT_Z))):
        leads = list(crowded)
    sides, limits = np.sign(results.z[leads]), np.array([_limit(detector, results, lead) for lead in leads])
    shown = np.hstack([[detector.score(results, lead, rows) for lead in leads] for rows in blocks])
    return (sides[:, None] * shown > limits[:, None]).any(axis=0)


def _limit(detector: Detector, results: TestResults, lead: int) -> float:
    side = float(np.sign(results.z[lead]))
    if results.test[lead] in (*SHARES, Test.WILD, Test.REGIMES, Test.CELLS):
        return side / 2
    scores = side * detector.score(results, lead, detector.held_out)
    return float(np.quantile(scores, 1 - TAIL))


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
    return (Rows(model, values[at : at + BLOCK_ROWS].T) for at in range(0, len(values), BLOCK_ROWS))
