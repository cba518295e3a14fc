"""Which of the columns that moved is a cause, and which only follow."""

from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np

from ..store.incident import Diagnosis
from .explaining import Explainer, Explanation
from .gauge import DUPLICATES, VOLUME
from .scores import Scores
from .statistics import OF_RESIDUALS, STATISTICS

MOST_EXPLAINED = 6
"""The columns beyond these join the first cause."""
MOST_CAUSES = 4
EVEN = 0.75

FAULTS: set[Diagnosis] = {"unit", "default", "missing", "stuck", "swap", "join", "renamed-category", "new-category"}
"""What is wrong with a column itself, and so is no consequence of another."""
GROWING: set[Diagnosis] = {
    "missing",
    "default",
    "duplicates",
    "fewer-rows",
    "more-rows",
    "no-rows",
    "new-category",
    "join",
}
"""What can come to touch more rows, and still be the same fault."""
OF_MIX: set[Diagnosis] = {"duplicates", "no-rows", "fewer-rows", "more-rows", "proportions"}
"""Other rows come, which can move any column."""


@dataclass
class Cause:
    leader: Explanation
    followers: list[Explanation] = field(default_factory=list)
    owners: list[int] = field(default_factory=list)
    """Of all series that it accounts for, the leader's first."""
    rival: int | None = None
    """A tied column that could as well be the cause, since neither has changed on its own."""


def ranked_owners(scores: Scores, outputs: Collection[int]) -> list[int]:
    """Those with a surprising series, by the evidence of all their statistics. A model's outputs come last."""
    evidence = {}
    for owner in sorted(set(scores.owner[scores.score >= 1].tolist())):
        own, strongest = scores.owner == owner, np.zeros(len(STATISTICS))
        np.maximum.at(strongest, scores.statistic[own], scores.score[own])
        # Residuals rise on both sides of a broken tie, so they count once, and the column's own statistics each.
        misfit, strongest[OF_RESIDUALS] = strongest[OF_RESIDUALS].max(), 0
        evidence[owner] = float(np.log1p(strongest**2).sum() + np.log1p(misfit**2))
    return sorted(evidence, key=lambda owner: (owner in outputs, -evidence[owner]))


def find_causes(explainer: Explainer, owners: list[int], early: Collection[int]) -> list[Cause]:
    """`owners` are ranked. Those that are `early` had already begun to move in the stretch before."""
    if not owners:
        return []
    scores, tied = explainer.scores, explainer.gauge.ties.positions
    itself = set(scores.owner[(scores.score >= 1) & ~OF_RESIDUALS[scores.statistic]].tolist())
    # A column that only fits worse, beside one with more evidence against it, has not moved at all.
    first_tied = next((at for at, one in enumerate(owners) if one in tied), len(owners))
    misfits = [one for one in owners[first_tied + 1 :] if one not in itself]
    owners = [one for one in owners if one not in misfits]
    chosen = [owner for at, owner in enumerate(owners) if at < MOST_EXPLAINED or owner < 0]
    explained = [(owner, one) for owner in chosen if (one := explainer.explain(owner, early=owner in early))]
    if not explained:
        return []
    explained.sort(key=lambda pair: _precedence(pair[1], explainer.outputs))

    causes: list[Cause] = []
    for owner, one in explained:
        home = next((cause for cause in causes if _follows(explainer, one, cause)), None)
        if home is None and len(causes) < MOST_CAUSES:
            causes.append(Cause(one, owners=list(dict.fromkeys([one.owner, owner]))))
        else:
            home = home or causes[0]
            home.followers.append(one)
            home.owners.append(owner)
    known = {owner for cause in causes for owner in cause.owners}
    causes[0].owners += [owner for owner in owners if owner not in known and owner not in chosen]
    for cause in causes:
        partner = cause.leader.finding.partner
        if cause.leader.owner not in itself and misfits and _are_even(scores, cause.leader.owner, misfits[0]):
            partner = cause.rival = misfits[0]
        cause.owners = list(dict.fromkeys([cause.owners[0], *([] if partner is None else [partner]), *cause.owners]))
    return causes


def _are_even(scores: Scores, one: int, other: int) -> bool:
    return bool(scores.score[scores.owner == other].max() > EVEN * scores.score[scores.owner == one].max(initial=0))


def _precedence(one: Explanation, outputs: Collection[int]) -> tuple[bool, int]:
    order = [one.finding.diagnosis in FAULTS and one.finding.broken, one.owner == DUPLICATES, one.owner == VOLUME, True]
    return one.owner in outputs, order.index(True)


def _follows(explainer: Explainer, one: Explanation, cause: Cause) -> bool:
    """That two changes begin together is strong evidence of one cause. Only plain signs of two keep them apart."""
    leader, mine, theirs = cause.leader, one.finding, cause.leader.finding
    if one.owner in explainer.outputs or one.owner == theirs.partner or one.owner == DUPLICATES:
        return True
    if leader.place == (one.owner, mine.value):
        return True  # The fault came with a new version, say.
    if mine.diagnosis in FAULTS and mine.broken:
        same_factor = 0.5 < (mine.factor or 1) / (theirs.factor or 1) < 2
        return mine.diagnosis == theirs.diagnosis and same_factor and one.place == leader.place
    if theirs.diagnosis in OF_MIX or theirs.diagnosis in ("renamed-category", "new-category"):
        return True
    if leader.owner >= 0 and leader.place is None and explainer.gauge.scales.coded[leader.owner]:
        return True  # Its slices now hold other rows.
    if one.owner == VOLUME:
        return False
    if any(one.owner in explainer.gauge.ties.related(owner) for owner in cause.owners):
        return True
    apart = one.place is not None and leader.place is not None and one.place != leader.place
    return not (apart or (theirs.diagnosis in FAULTS and theirs.broken))
