"""How far a model's metrics have fallen between two sets of rows, and whether that counts."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...performance.metric_names import LOSSES, TITLES, change_text, metric_text, worsening
from ...performance.metrics import Measured, effective_rows, measure_all
from ...performance.scored import Scored
from ...store.impact import Change

HURT_PART, HURT_POINTS, HURT_RISE = 0.1, 0.04, 0.25
"""A share is hurt if it loses a tenth of itself, or four points that double its errors; a loss, if up by a quarter."""
CLEAR = 3.0
"""The standard errors from which a measured fall is no chance."""
UNUSED = 0.005
"""A model hardly uses columns with less than this share of the importance."""


class Harm(NamedTuple):
    usual: float
    now: float
    error: float = 0.0
    """The standard error of their difference, if they are measured."""


def hurting(name: str, usual: float) -> float:
    """The worsening from which a metric is hurt."""
    if name in LOSSES:
        return HURT_RISE * usual
    return max(min(HURT_PART * usual, max(1 - usual, HURT_POINTS)), HURT_POINTS / 2)


def gravity(name: str, harm: Harm) -> float:
    """1 where a metric begins to be hurt."""
    return worsening(name, harm.usual, harm.now) / max(hurting(name, harm.usual), 1e-300)


def lost_share(name: str, harm: Harm) -> float:
    return max(worsening(name, harm.usual, harm.now), 0) / max(harm.usual, harm.now, 1e-300)


def measured_harms(usual: Scored, now: Scored) -> dict[str, Harm]:
    before, after = measure_all(usual.take(usual.is_judged)), measure_all(now.take(now.is_judged))
    return {
        name: Harm(before[name].value, one.value, _error(before[name], one))
        for name, one in after.items()
        if name in before
    }


def _error(usual: Measured, now: Measured) -> float:
    """For a share, as it would be if nothing had changed: that of a recall of 0 does not vanish."""
    if usual.name in LOSSES:
        return float(np.sqrt(usual.variance + now.variance))
    rows = [effective_rows(one.value, one.variance, one.support) for one in (usual, now)]
    share = (usual.value * rows[0] + now.value * rows[1] + 0.5) / (sum(rows) + 1)
    return float(np.sqrt(share * (1 - share) * (1 / rows[0] + 1 / rows[1])))


def as_changes(harms: Mapping[str, Harm]) -> dict[str, Change]:
    return {name: Change(usual=float(harm.usual), now=float(harm.now)) for name, harm in harms.items()}


def harm_text(names: Sequence[str], harms: Mapping[str, Harm], place: str) -> str:
    """Such as "recall there fell from 57% to 0%, and its F1 from 0.31 to 0.00"."""
    first, *rest = names
    text = f"{TITLES[first]}{place} {change_text(first, *harms[first][:2])}"
    for name in rest:
        usual, now = (metric_text(name, value) for value in harms[name][:2])
        text += f", and its {TITLES[name]} from {usual} to {now}"
    return text
