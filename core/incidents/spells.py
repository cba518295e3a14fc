"""Which part of the past was not normal: so that an incident is not learned, and does not hide the next one."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..numerics.gaps import known_mean, or_zero
from .gauge import VOLUME, Gauge
from .past import Past
from .statistics import OF_RESIDUALS, S, among

SETTLED = 8
"""After so many stretches, an incident's own course is known well enough to judge by it alone."""
_RELATIVE = among(S.CONTRAST, S.SHARE)


@dataclass
class Spell:
    """The stretches of one incident, and the series that it disturbs."""

    first: int
    owners: list[int]
    """The variables that moved, the cause first."""
    stop: int | None = None
    """The first stretch after it. None while it lasts, and for good once it is accepted."""
    leaning: list[int] = field(default_factory=list)
    """Variables whose residuals lean on those."""
    everything: bool = False
    """Whether the mix of rows has changed, which moves every column a little."""
    place: tuple[int, str] | None = None
    """The slice, by its variable and value. The other values of that variable are not disturbed."""
    steps: list[int] = field(default_factory=list)
    """Later stretches at which it got worse."""
    accepted: bool = False

    def to_json(self) -> dict[str, Any]:
        """Its lists are shared: they are only ever replaced."""
        return dict(vars(self))

    @classmethod
    def from_json(cls, values: Mapping[str, Any]) -> Self:
        return cls(**{**values, "place": values["place"] and tuple(values["place"])})

    def stretches(self, past: Past) -> slice:
        """Its part of the past."""
        return slice(max(self.first - past.first, 0), None if self.stop is None else max(self.stop - past.first, 0))

    def covers(self, gauge: Gauge, series: Ints, owners: Ints) -> Bools:
        covered = gauge.among(self.owners)[owners]
        if self.everything:
            covered |= owners != VOLUME
        if self.leaning:
            covered |= gauge.among(self.leaning)[owners] & OF_RESIDUALS[gauge.index.statistic[series]]
        return covered if self.place is None else covered & ~self.spares(gauge, series)

    def spares(self, gauge: Gauge, series: Ints) -> Bools:
        """The series of the other values of the variable that it is placed by."""
        if self.place is None:
            return np.zeros(len(series), bool)
        (variable, value), followed = self.place, gauge.slices.followed
        others = np.zeros(1 + gauge.slices.places, bool)
        others[1 : 1 + len(followed)] = [one.variable == variable and one.value != value for one in followed]
        return others[gauge.index.group[series]] & ~_RELATIVE[gauge.index.statistic[series]]


@dataclass(frozen=True)
class View:
    """The past of some series, as it is fit to foretell by."""

    values: Floats
    caution: Floats
    """A factor on the limits of the series that have only lately come to a new level. Else 1."""
    slack: Floats
    """For those, the least error that could count."""


def view(gauge: Gauge, series: Ints, spells: Sequence[Spell], normal_from: int | None = None) -> View:
    """Spells that have ended are left out. Where one lasts, the past before it is moved to its level.

    So a further change shows against the state that the incident brought. To see whether an incident is over, give its
    first stretch as `normal_from`: lasting spells that began then or later are left out too.
    """
    past, owners, born = gauge.past, gauge.owners[series], gauge.born[series]
    values = past.values.take(series, axis=1).T.astype(np.float64, order="C")
    if np.count_nonzero(born):
        values[np.arange(past.first, past.next) < born[:, None]] = np.nan
    present, breaks = set(owners.tolist()), []
    left_out = np.zeros((2, len(gauge.variables) + 2, values.shape[1]), bool)  # By owner: all series, and residuals.
    for spell in spells:
        if not spell.everything and present.isdisjoint(spell.owners) and present.isdisjoint(spell.leaning):
            continue
        during = spell.stretches(past)
        if spell.stop is None and (normal_from is None or spell.first < normal_from):
            covered = spell.covers(gauge, series, owners)
            breaks += [(first - past.first, covered) for first in (spell.first, *spell.steps)]
        elif spell.everything or spell.place is not None:
            values[spell.covers(gauge, series, owners), during] = np.nan
        else:
            for owner in present.intersection(spell.owners):
                left_out[:, owner, during] = True
            for owner in present.intersection(spell.leaning):
                left_out[1, owner, during] = True
    if np.count_nonzero(left_out):
        is_residual = OF_RESIDUALS[gauge.index.statistic[series]]
        np.putmask(values, left_out[is_residual.view(np.uint8), owners], np.nan)
    return _levelled(values, sorted(breaks, key=lambda one: one[0]))


def _levelled(values: Floats, breaks: Sequence[tuple[int, Bools]]) -> View:
    """Each break is a stretch at which some of the (series, stretches) came to a new level."""
    caution, slack = np.ones(len(values)), np.zeros(len(values))
    for at, covered in breaks:
        if not 0 <= at < values.shape[1]:
            continue
        since = values.shape[1] - at
        if since > 1:
            values[covered, at] = np.nan  # The change may have begun in the middle of it.
        if since > SETTLED:
            values[covered, :at] = np.nan
            continue
        during = values[covered, at : at + SETTLED]
        level = known_mean(during)
        step = or_zero(level - known_mean(_latest(values[covered, :at], SETTLED)))
        values[covered, :at] += step[:, None]
        swing = np.fmax.reduce(np.abs(during - level[:, None]), axis=1, initial=0)
        caution[covered], slack[covered] = (1 + 1 / since) ** 0.5, np.maximum(3 * swing, np.abs(step) / since)
    return View(values, caution, slack)


def _latest(values: Floats, most: int) -> Floats:
    """NaN for all but the last known values of each series."""
    later = (~np.isnan(values[:, ::-1])).cumsum(axis=1)[:, ::-1]
    return np.where(later <= most, values, np.nan)


def hidden_stretches(gauge: Gauge, spells: Sequence[Spell]) -> Bools:
    """(variables, stretches): where a variable's values were not normal."""
    past = gauge.past
    hidden = np.zeros((len(gauge.variables) + 2, len(past.values)), bool)
    for spell in spells:
        if not spell.accepted:
            during = spell.stretches(past)
            for owner in spell.owners:
                hidden[owner, during] = True
    return hidden.take(gauge.owner_of, axis=0)
