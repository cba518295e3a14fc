"""The online step of DriftVis (Yang et al., 2020, section 4.1).

A row inside some Gaussian's 95% region joins the likeliest such Gaussian. Any other row waits in a buffer. A full
buffer is clustered, and its clusters become new components unless they are just the tails of the old ones. Those
join their likeliest Gaussian after all, so that no covariance is left truncated.

The regions are redrawn only when the buffer is emptied. If they followed every row, one Gaussian would stretch along
with a slow change, such as a season's, and no row would ever fall outside.

W. Yang, Z. Li, M. Liu, Y. Lu, K. Cao, R. Maciejewski and S. Liu. Diagnosing Concept Drift with Visual Analytics. IEEE
    Conference on Visual Analytics Science and Technology (VAST), 2020.
"""

from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import bdtrc

from ..arrays import Bools, Floats, Ints
from .gaussians import Gaussians
from .offline import cluster

MOST_GAUSSIANS = 20
MOST_AT_FIRST = 10
MOST_NEW_AT_ONCE = 3
BUFFER_ROWS = (15, 200)
"""Bounds on the default buffer: enough rows for a covariance, and few enough that an old stream still responds."""
TAIL_SHARE = 0.1
"""The tails of an unchanged stream are 5% of its rows; twice that allows for regions drawn from few rows."""
SIGNIFICANCE = 0.01
"""For the binomial test against that share. It is taken at every emptying of the buffer, and so is strict."""
WILD = 10
"""A row this many times beyond every region's limit updates nothing: one absurd value must not inflate a Gaussian."""
MOST_EVIDENCE = 12.0
"""What one row may add to a new component's log-likelihood gain, for the same reason."""


@dataclass(frozen=True)
class Mixture:
    """A component is one Gaussian, or several once an analyst has merged them."""

    gaussians: Gaussians
    regions: Gaussians
    """The Gaussians as they were when the buffer was last emptied."""
    ids: Ints
    """The component of each Gaussian."""
    next_id: int
    buffer: Floats
    seen: int = 0
    """Rows that came since the buffer was last emptied, matched or not."""

    @classmethod
    def fit(cls, points: Floats, rng: np.random.Generator) -> Self:
        groups = cluster(points, rng, MOST_AT_FIRST)
        gaussians = Gaussians.of(points, groups, groups.max() + 1)
        return cls(gaussians, gaussians, np.arange(len(gaussians)), len(gaussians), points[:0])

    def assign(self, points: Floats) -> tuple[Ints, Bools]:
        """Each row's likeliest component, and whether any Gaussian's region holds the row."""
        distances = self.gaussians.distances(points)
        likeliest = self.gaussians.log_joint(distances).argmax(axis=1)
        return self.ids[likeliest], (distances / self.gaussians.limits).min(axis=1) <= 1

    def learn(self, points: Floats, rng: np.random.Generator, buffer_rows: int | None = None) -> Self:
        """The mixture after these rows. `buffer_rows` defaults to half of the mean component's size."""
        mixture = self
        while len(points):
            half_mean = mixture.regions.counts.sum() / len(set(mixture.ids.tolist())) / 2
            full = buffer_rows or int(min(max(half_mean, BUFFER_ROWS[0]), BUFFER_ROWS[1]))
            mixture, points = mixture._match(points, room=max(1, full - len(mixture.buffer)))
            if len(mixture.buffer) >= full:
                mixture = mixture._empty_buffer(rng)
        return mixture

    def merge(self, components: Collection[int]) -> Self:
        """Make these components one, under the oldest's id."""
        chosen = np.isin(self.ids, list(components))
        return replace(self, ids=np.where(chosen, self.ids[chosen].min(), self.ids)) if chosen.any() else self

    def attach(self, points: Floats, component: int) -> Self:
        """Give the region of these rows to a component."""
        if component not in self.ids or not len(points):
            return self
        return self._with(Gaussians.of(points, np.zeros(len(points), dtype=np.int64), 1), np.array([component]))

    def _match(self, points: Floats, room: int) -> tuple[Self, Floats]:
        """Take rows in until `room` of them are unmatched, and hand back the rest."""
        distances = self.regions.distances(points)
        inside = distances <= self.regions.limits
        choice = np.where(inside, self.regions.log_joint(distances), -np.inf).argmax(axis=1)
        matched = np.asarray(inside.any(axis=1))
        count = min(len(points), int((~matched).cumsum().searchsorted(room)) + 1)
        taken, matched = points[:count], matched[:count]
        gaussians = self.gaussians.updated(taken[matched], choice[:count][matched])
        buffer = np.concatenate([self.buffer, taken[~matched]])
        return replace(self, gaussians=gaussians, buffer=buffer, seen=self.seen + count), points[count:]

    def _empty_buffer(self, rng: np.random.Generator) -> Self:
        groups = cluster(self.buffer, rng, MOST_NEW_AT_ONCE)
        distances = self.gaussians.distances(self.buffer)
        likeliest = self.gaussians.log_joint(distances).argmax(axis=1)
        tame = (distances <= WILD * self.gaussians.limits).any(axis=1)
        stretched = self.gaussians.updated(self.buffer[tame], likeliest[tame])
        known = np.logaddexp.reduce(stretched.log_joint(stretched.distances(self.buffer)), axis=1)
        founders = np.array([g for g in np.unique(groups) if self._is_new(groups == g, known)], dtype=np.int64)
        returning = ~np.isin(groups, founders) & tame
        gaussians = self.gaussians.updated(self.buffer[returning], likeliest[returning])
        emptied = replace(
            self, gaussians=gaussians, buffer=self.buffer[:0], seen=0, next_id=self.next_id + len(founders)
        )
        new = Gaussians.of(self.buffer, groups, groups.max() + 1).take(founders)
        return emptied._with(new, self.next_id + np.arange(len(founders)))

    def _is_new(self, members: Bools, known: Floats) -> bool:
        """Whether these buffered rows are too many to be tails, or too far off for the old Gaussians to stretch to.

        The second is the BIC of all rows seen since the buffer was emptied: with weight w, a new Gaussian q changes the
        density from p to (1 − w)p + wq. The matched rows are gone, and are taken to have q = 0.
        """
        points = self.buffer[members]
        count, d = points.shape
        if count < min(BUFFER_ROWS[0], len(self.buffer)):
            return False
        if bdtrc(count - 1, self.seen, TAIL_SHARE) < SIGNIFICANCE:
            return True
        own = Gaussians.of(points, np.zeros(count, dtype=np.int64), 1)
        weight = count / (self.seen + 1)
        odds = np.log(weight / (1 - weight)) + own.log_joint(own.distances(points))[:, 0] - known[members]
        gain = np.minimum(np.logaddexp(0, odds), MOST_EVIDENCE).sum() + self.seen * np.log1p(-weight)
        # Few rows cannot fill a covariance: the ridge, and not the data, decides the rest of it.
        parameters = min(d * (d + 3) / 2 + 1, 2 * count)
        return bool(gain > parameters * np.log(self.seen) / 2)

    def _with(self, new: Gaussians, new_ids: Ints) -> Self:
        """Add Gaussians. Past the bound, the two most alike are pooled, under the older id."""
        gaussians, ids = Gaussians.join(self.gaussians, new), np.concatenate([self.ids, new_ids])
        while len(gaussians) > MOST_GAUSSIANS:
            kept, gone = gaussians.closest_pair()
            groups = np.insert(np.arange(len(gaussians) - 1), gone, kept)
            gaussians, ids = gaussians.pooled(groups), np.delete(ids, gone)
        return replace(self, gaussians=gaussians, regions=gaussians, ids=ids)
