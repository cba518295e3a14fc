"""Inputs as they might have been without a fault. They are only shown to the model's copy, and never stored."""

from collections.abc import Sequence

import numpy as np

from ...arrays import Floats
from ...contract.features import Features
from ...numerics.quantiles import quantiles
from ...store.incident import Diagnosis, Incident

IN_ORDER: set[Diagnosis] = {"unit", "offset", "clipped", "rounded"}
"""Faults that keep the order of the values, so that their ranks undo them."""
OVERWRITTEN: set[Diagnosis] = {"default", "missing", "stuck", "renamed-category"}


def is_broken(incident: Incident) -> bool:
    """Whether a column no longer says what it did. In other changes the world has moved, and it tells the truth."""
    if incident.diagnosis == "offset":
        return incident.severity == "critical"
    return incident.diagnosis in {*IN_ORDER, *OVERWRITTEN, "swap", "join", "mismatch"}


def repaired(
    now: Features, usual: Features, variables: Sequence[int], diagnosis: Diagnosis, rng: np.random.Generator
) -> Floats:
    """The values of `now`. What a fault has erased is drawn from the usual rows."""
    values = np.array(now.values)
    numbers = [at for at in variables if now.variables[at].categories is None]
    if diagnosis == "swap" and len(numbers) >= 2:
        values[:, numbers[:2]] = now.values[:, numbers[1::-1]]
        return values
    for at in variables:
        own, before = now.values[:, at], usual.values[:, at]
        if diagnosis in OVERWRITTEN or np.isnan(own).mean() > np.isnan(before).mean() + 0.1 or at not in numbers:
            values[:, at] = _refilled(own, before, at not in numbers, rng)
        elif diagnosis in IN_ORDER or at != variables[0]:
            values[:, at] = _by_rank(own, before, rng)
        else:
            values[:, at] = rng.choice(before, len(own))
    return values


def _by_rank(own: Floats, before: Floats, rng: np.random.Generator) -> Floats:
    known = np.flatnonzero(~np.isnan(own))
    ordered, values = known[np.lexsort((rng.random(len(known)), own[known]))], own.copy()
    values[ordered] = quantiles(np.sort(before), (np.arange(len(known)) + 0.5) / max(len(known), 1))
    return values


def _refilled(own: Floats, before: Floats, is_category: bool, rng: np.random.Generator) -> Floats:
    """The surplus rows of a value get values that have become too rare. Of a number, only the worst value has any."""
    distinct, codes = np.unique(np.concatenate([own, before]), return_inverse=True, equal_nan=True)
    now, usual = (np.bincount(side, minlength=len(distinct)) / len(side) for side in np.split(codes, [len(own)]))
    surplus = np.maximum(now - usual, 0) * (is_category | (np.arange(len(distinct)) == np.argmax(now - usual)))
    lacking = np.maximum(usual - now, 0) if is_category else usual * (surplus == 0)
    if not lacking.any():
        return own
    touched = rng.random(len(own)) * now[codes[: len(own)]] < surplus[codes[: len(own)]]
    return np.where(touched, rng.choice(distinct, len(own), p=lacking / lacking.sum()), own)
