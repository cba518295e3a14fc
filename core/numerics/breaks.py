"""Steps and bends in a series, proposed by least squares for noise of a given memory.

A step at t is 1 from t on, and a bend at t rises by 1 a point from t on. So the products of a vector with all steps
are its tail sums, those with all bends are the tail sums of these, and every place is tried in linear time.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg import qr

from ..arrays import Bools, Floats
from .autoregression import Memory, inverse_gram
from .change_points import LOCATION_CUTOFF

STEP, BEND = 0, 1
MOST_BREAKS = 100


class Break(NamedTuple):
    at: int
    """The first point of the new level or slope."""
    kind: int


TREND = Break(0, BEND)
"""A slope from the first point on."""


def design_of(breaks: Sequence[Break], points: int) -> Floats:
    """A constant, and a column for each break."""
    design = np.zeros((points, len(breaks) + 1), order="F")
    for number, (at, kind) in enumerate([Break(0, STEP), *breaks]):
        design[at:, number] = 1 if kind == STEP else np.arange(1, points - at + 1)
    return design


def least_stretch(points: int) -> int:
    """Fewer points than this at a level of their own are outliers."""
    return 3 if points < 100 else 4


class BreakSearch:
    """Adds, drops and moves breaks. Gains are sums of squares of the shocks."""

    def __init__(self, series: Floats, memory: Memory) -> None:
        self.memory, self.points = memory, len(series)
        self._shocks, self._gap = memory.shocks(series), least_stretch(len(series))
        step = np.cumsum(np.pad(memory.filters[-1], (0, self.points))[: self.points])
        self._responses = np.array([step, np.cumsum(step)])
        self._norms = _paired_norms(self._responses, [0])[0]

    def grown(self, breaks: Sequence[Break], kinds: Sequence[int], least_gain: float) -> list[Break]:
        """With the best further break, again and again. Two that undo each other are also tried together."""
        breaks = list(breaks)
        lengths = [0, *np.unique(np.geomspace(self._gap, max(self.points / 2, self._gap), 10).astype(int)).tolist()]
        basis = np.linalg.qr(self._design(breaks))[0]
        left = self._shocks - basis @ (basis.T @ self._shocks)
        norms = _paired_norms(self._responses[list(kinds)], lengths)
        room = norms.copy()
        for vector in basis.T:
            room -= _paired(self._products(vector, kinds), lengths) ** 2
        while len(breaks) < min(MOST_BREAKS, self.points // (self._gap + 1)):
            free = self._free(breaks)[list(kinds)]
            gains = _paired(self._products(left, kinds), lengths) ** 2 / np.maximum(room, 1e-9 * norms)
            gains[0] *= free
            for number, length in enumerate(lengths[1:], 1):
                gains[number, :, :-length] *= 0.6 * (free[:, :-length] & free[:, length:])
                gains[number, :, -length:] = 0
            number, kind, at = map(int, np.unravel_index(gains.argmax(), gains.shape))
            if gains[number, kind, at] <= least_gain:
                break
            for new in sorted({Break(at, kinds[kind]), Break(at + lengths[number], kinds[kind])}):
                vector = self._design([new])[:, 1]
                vector = vector - basis @ (basis.T @ vector)
                vector /= max(np.linalg.norm(vector), 1e-12)
                basis, left = np.column_stack([basis, vector]), left - vector * (vector @ left)
                room -= _paired(self._products(vector, kinds), lengths) ** 2
                breaks.append(new)
        return sorted(breaks)

    def pruned(self, breaks: Sequence[Break], least_gain: float) -> list[Break]:
        """Without the weakest break, again and again. A trend stays."""
        breaks, design = list(breaks), self._design(breaks)
        inverse, products = inverse_gram(design), design.T @ self._shocks
        while breaks:
            gains = ((inverse @ products) ** 2 / inverse.diagonal())[1:]
            weakest = 1 + int(np.where([one == TREND for one in breaks], np.inf, gains).argmin())
            if gains[weakest - 1] > least_gain or breaks[weakest - 1] == TREND:
                break
            inverse = inverse - np.outer(inverse[weakest], inverse[weakest]) / inverse[weakest, weakest]
            others = np.arange(len(products)) != weakest
            inverse, products = inverse[others][:, others], products[others]
            del breaks[weakest - 1]
        return breaks

    def moved(self, breaks: Sequence[Break], rounds: int = 6) -> list[Break]:
        """With each break at its best place between its neighbours."""
        breaks = list(breaks)
        for _ in range(rounds):
            profiles = self.profiles(breaks)
            gained = [gains.max() - gains[one.at] for one, gains in zip(breaks, profiles, strict=True)]
            moving: list[int] = []
            for number in np.argsort(gained)[::-1]:  # Neighbours must not both move on the same evidence.
                if gained[number] > 0 and not {number - 1, number + 1} & set(moving):
                    moving.append(number)
            tried = [
                one._replace(at=int(profiles[number].argmax())) if number in moving else one
                for number, one in enumerate(breaks)
            ]
            if not moving or len(set(tried)) < len(tried):
                break
            breaks = sorted(tried)
        return breaks

    def profiles(self, breaks: Sequence[Break]) -> Floats:
        """For each break and place, what the break would gain there beside the others. 0 beyond its neighbours."""
        design = self._design(breaks)
        inverse, (basis, triangle) = inverse_gram(design), qr(design, mode="economic", check_finite=False)
        own = (triangle @ inverse / np.sqrt(inverse.diagonal()))[:, 1:].T  # What only each break adds, in the basis.
        kinds = [STEP, BEND] if any(one.kind == BEND for one in breaks) else [STEP]
        spanned, explained = self._products(basis.T, kinds), basis.T @ self._shocks
        room = self._norms[kinds] - np.einsum("kbp,kbp->kp", spanned, spanned)
        left = self._products(self._shocks - basis @ explained, kinds)
        profiles = np.zeros((len(breaks), self.points))
        for number, (at, kind) in enumerate(breaks):
            alike = [one.at for one in breaks if one.kind == kind and one != TREND]
            low = max((other + self._gap for other in alike if other < at), default=self._first)
            high = min((other for other in alike if other > at), default=self.points) - self._gap + 1
            near = slice(min(low, at), max(high, at + 1)) if at else slice(0, 0)
            along = own[number] @ spanned[kind, :, near]
            products = left[kind, near] + along * (own[number] @ explained)
            rooms = np.maximum(room[kind, near] + along**2, 1e-12 * self._norms[kind, near])
            profiles[number, near] = products**2 / rooms
        return profiles

    def gains(self, breaks: Sequence[Break]) -> Floats:
        """What each break gains beside the others."""
        design = self._design(breaks)
        inverse = inverse_gram(design)
        return ((inverse @ (design.T @ self._shocks)) ** 2 / inverse.diagonal())[1:]

    def intervals(self, breaks: Sequence[Break], variance: float) -> list[tuple[int, int]]:
        """The first and last place of a 95% interval for each break, given the variance of the shocks."""
        likely = (
            np.append(np.flatnonzero((gains > 0) & (gains >= gains.max() - LOCATION_CUTOFF * variance)), one.at)
            for one, gains in zip(breaks, self.profiles(breaks), strict=True)
        )
        return [(int(places.min()), int(places.max())) for places in likely]

    @property
    def _first(self) -> int:
        return max(self._gap, len(self.memory.partials))

    def _design(self, breaks: Sequence[Break]) -> Floats:
        return self.memory.shocks(design_of(breaks, self.points))

    def _products(self, vectors: Floats, kinds: Sequence[int]) -> Floats:
        """Of vectors of shocks, along the last axis, with those of a break of each kind at every place."""
        back = vectors.copy()
        for lag, weight in enumerate(self.memory.filters[-1][1:], 1):
            back[..., :-lag] += weight * vectors[..., lag:]
        products = np.empty((len(kinds), *back.shape))
        for number, kind in enumerate(kinds):
            sums = np.cumsum(back[..., ::-1], axis=-1, out=products[number, ..., ::-1])
            if kind == BEND:
                np.cumsum(sums, axis=-1, out=sums)
        return products

    def _free(self, breaks: Sequence[Break]) -> Bools:
        """For each kind, the places that are not too near an end or a break of that kind."""
        free = np.zeros((2, self.points), dtype=bool)
        free[:, self._first : self.points - self._gap + 1] = True
        for at, kind in breaks:
            free[kind, max(at - self._gap + 1, 0) : at + self._gap] = False
        return free


def _paired(products: Floats, lengths: Sequence[int]) -> Floats:
    """From the products with single breaks to those with pairs that undo each other after so many points, or never."""
    paired = np.repeat(products[None], len(lengths), axis=0)
    for number, length in enumerate(lengths):
        if length:
            paired[number, :, :-length] -= products[:, length:]
    return paired


def _paired_norms(responses: Floats, lengths: Sequence[int]) -> Floats:
    """The sums of squares of those pairs, at every place."""
    return np.cumsum(_paired(responses[:, ::-1], lengths)[..., ::-1] ** 2, axis=-1)[..., ::-1]
