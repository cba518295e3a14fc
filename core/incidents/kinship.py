"""Whether what has just been found is news, or part of an incident that people already know of."""

from collections.abc import Collection
from enum import Enum, auto

import numpy as np

from .case import RETURN_WITHIN, YOUNG, Case
from .causes import FAULTS, GROWING
from .explaining import Explainer
from .gauge import DUPLICATES, Gauge
from .seasons import ALIKE
from .spells import SETTLED

OUTSHINES = 1.5
"""A change whose score is so many times that of a related incident is no part of it."""
ENDING = 0.75
"""An incident whose signs have shrunk to this part may be ending, in the middle of a stretch."""
_FAMILIES = (
    {"fewer-rows", "no-rows"},
    {"default", "stuck", "clipped", "rounded"},
    {"missing", "join"},
    {"shift", "offset", "spread", "mismatch", "wild-values", "proportions"},
)


class Kinship(Enum):
    ECHO = auto()
    """Only a side effect of the incident, or of its end."""
    WORSE = auto()
    WIDER = auto()
    GOES_ON = auto()
    """It seemed to end in this stretch, and has only changed its form."""
    BACK = auto()
    BACK_ON_CYCLE = auto()


def kinship(case: Case, new: Case, explainer: Explainer, lags: Collection[int]) -> Kinship | None:
    """None if the new one is something else."""
    gauge, old, found = explainer.gauge, case.incident, new.incident
    now, same_owner, diagnoses = gauge.past.next, case.owner == new.owner, {old.diagnosis, found.diagnosis}
    same_kind = len(diagnoses) == 1 or any(diagnoses <= family for family in _FAMILIES)
    same_fault = same_owner and same_kind and old.where == found.where
    related = case.spell.everything or new.owner in (*case.neighbours(gauge), *explainer.outputs, DUPLICATES)
    lesser = new.peak < OUTSHINES * case.peak or new.owner in explainer.outputs
    follows = related and lesser and (not new.is_fault or len(diagnoses) == 1)
    agrees = same_owner and case.agrees(gauge, explainer.scores)

    if old.accepted:
        return None
    if case.ended is not None:
        if same_fault and agrees and now - case.ended <= RETURN_WITHIN:
            return Kinship.BACK if case.ended < now else Kinship.GOES_ON
        if follows and case.ended == now:
            return Kinship.ECHO if old.diagnosis in FAULTS else Kinship.GOES_ON
        return Kinship.BACK_ON_CYCLE if (same_fault or related) and cycle_of(case, new, gauge, lags) else None

    elsewhere = _is_elsewhere(case, new, explainer)
    young = now - case.onset < YOUNG
    if same_owner and young and (agrees or len(diagnoses) == 1) and not elsewhere:
        return Kinship.WORSE
    if same_fault and agrees and found.diagnosis in GROWING:
        return Kinship.WORSE
    if new.owner in case.spell.owners and not elsewhere and _is_echo(case, new, now):
        return Kinship.ECHO
    if (follows and young and not same_owner) or (related and cycle_of(case, new, gauge, lags)):
        return Kinship.WIDER
    return None


def cycle_of(case: Case, new: Case, gauge: Gauge, lags: Collection[int]) -> int | None:
    """The cycle, if any, by which the same signs lay earlier in an incident."""
    past = gauge.past
    for lag in sorted({*lags, case.cycle} - {0}):
        then = past.next - lag
        if max(case.onset, past.first + 1) <= then + 1 <= (past.next if case.ended is None else case.ended):
            values = past.values[max(then - past.first - 1, 0) : then - past.first + 2]
            alike = [((values[:, sign.series] - sign.expected) / sign.size > ALIKE).any() for sign in new.signs]
            if 2 * sum(alike) > len(alike):
                return lag
    return None


def _is_elsewhere(case: Case, new: Case, explainer: Explainer) -> bool:
    """Whether it shows in the slices that the incident had spared.

    The stretch after the onset does not count: a fault that began late among sorted rows reaches them only then,
    and its first few rows may have looked like a mere shift.
    """
    gauge, scores = explainer.gauge, explainer.scores
    own = scores.take((scores.owner == new.owner) & (scores.score >= 1))
    is_alike = case.incident.diagnosis == new.incident.diagnosis or (new.is_fault and not case.is_fault)
    is_next = gauge.past.next - case.spell.first <= 1 and is_alike
    return not is_next and bool(case.spell.spares(gauge, own.series).any())


def _is_echo(case: Case, new: Case, now: int) -> bool:
    """A broken column wavers in ways that are not yet known. That is no news, unless it is plainly something else."""
    old, found = case.incident.diagnosis, new.incident.diagnosis
    is_ending = np.mean([sign.last / sign.size for sign in case.signs]) < ENDING
    if case.cycle and old not in FAULTS:
        return False  # What belongs to it shows by its cycle.
    if now - case.spell.first >= SETTLED and not is_ending:
        return old in FAULTS and found == "wild-values"
    if old in FAULTS:
        return found == old or not new.is_fault
    return not new.is_fault and new.peak < case.peak * (OUTSHINES if found == old else 1)
