"""Regression whose noise remembers its past: e(t) = φ₁ e(t − 1) + … + φₚ e(t − p) + shock(t).

The coefficients come from Burg's recursion, which never leaves the stationary ones but comes as near to a random walk
as the data ask. They and the regression are fitted in turns. The shocks are Gaussian or Student's, whichever fits
better, so that a series that often jumps is not surprised by one more jump.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from scipy.fft import dct, rfft
from scipy.optimize import brentq
from scipy.special import fdtri, gammaln

from ..arrays import Floats

MOST_ORDER, POINTS_AN_ORDER = 8, 30
MOST_PARTIAL = 0.9999
TURNS = 3
TAIL_FREEDOMS = (4, 1)
ORDER_COST, TAIL_COST = 6.0, 6.0
"""The deviance that each order beyond the first must gain, and that Student's shocks must gain on Gaussian ones."""
SLOW_MEMORIES, WHITE_VARIANCES = (0.7, 0.85, 0.95), (0.25, 0.5, 1, 2, 4)
"""The grid for a first-order autoregression under white noise, whose variance is in units of the shocks'."""


@dataclass(frozen=True)
class NoiseLimits:
    """What may pass for noise."""

    least_variance: float
    """Of the shocks."""
    momentum: bool = True
    """Without it the noise may wander, but does not swing or keep to a direction."""
    longest_memory: float = np.inf
    """In points: 1 / (1 − φ₁ − … − φₚ)."""


@dataclass(frozen=True)
class Memory:
    """An autoregression, by its partial autocorrelations. With none, the points are independent."""

    partials: tuple[float, ...] = ()

    @classmethod
    def of(cls, noise: Floats, limits: NoiseLimits) -> Self:
        """The first order is free, and never negative. Each further one must pay for itself."""
        forward, backward, partials, fading = noise, noise, list[float](), 1.0
        for _ in range(min(max(len(noise) // POINTS_AN_ORDER, 1), MOST_ORDER)):
            forward, backward = forward[1:], backward[:-1]
            energy = max(float(forward @ forward + backward @ backward), 2 * len(noise) * limits.least_variance)
            lowest = -MOST_PARTIAL if partials and limits.momentum else 0.0
            highest = min(1 - 1 / (limits.longest_memory * fading), MOST_PARTIAL)
            partial = max(min(float(2 * (forward @ backward) / energy), highest), lowest)
            forward, backward = forward - partial * backward, backward - partial * forward
            partials.append(partial)
            fading *= 1 - partial
        deviances = np.cumsum(len(noise) * np.log1p(-np.square(partials)) + ORDER_COST)
        return cls(tuple(partials[: 1 + int(deviances.argmin())]))

    @property
    def persists(self) -> bool:
        """Whether the past foretells more than half of a slow movement: φ₁ + … + φₚ > ½."""
        return bool(self.filters[-1].sum() < 0.5)

    @cached_property
    def filters(self) -> list[Floats]:
        """(1, −φ₁, …) for each order up to its own, by Levinson's recursion."""
        filters: list[Floats] = [np.ones(1)]
        for partial in self.partials:
            padded = np.append(filters[-1], 0)
            filters.append(padded - partial * padded[::-1])
        return filters

    def shocks(self, series: Floats) -> Floats:
        """What the past does not foretell, along the first axis. The first points are scaled to the same variance."""
        shocks = series.copy(order="K")
        for lag, weight in enumerate(self.filters[-1][1:], 1):
            shocks[lag:] += weight * series[:-lag]
        kept = 1.0
        for point in reversed(range(len(self.partials))):
            kept *= 1 - self.partials[point] ** 2
            shocks[point] = np.sqrt(kept) * (self.filters[point] @ series[point::-1])
        return shocks

    def deviances(self, shocks: Floats, least_variance: float) -> Floats:
        """−2 ln likelihood of Gaussian shocks and of the best kind, with the cost of the orders beyond the first."""
        order, squares = len(self.partials), shocks**2
        start = -float(np.arange(1, order + 1) @ np.log1p(-np.square(self.partials)))
        variance = max(float(squares.mean()), least_variance)
        gaussian = len(shocks) * np.log(2 * np.pi * variance) + squares.sum() / variance
        best = gaussian
        for freedom in TAIL_FREEDOMS:
            if (student := _student_deviance(squares, freedom, least_variance) + TAIL_COST) > best:
                break
            best = student
        return np.array([gaussian, best]) + start + max(order - 1, 0) * ORDER_COST


@dataclass(frozen=True)
class Regression:
    coefficients: Floats
    memory: Memory
    shocks: Floats
    deviances: Floats

    def gain_over(self, other: "Regression") -> float:
        """The fall in deviance. It must hold for Gaussian shocks too, since the fit is the best only for those."""
        return float((other.deviances - self.deviances).min())


def regress(series: Floats, design: Floats, limits: NoiseLimits, memory: Memory) -> Regression:
    """Generalised least squares, starting from a guess of the memory."""
    for _ in range(TURNS):
        white = memory.shocks(design)
        coefficients = inverse_gram(white) @ (white.T @ memory.shocks(series))
        noise = series - design @ coefficients
        before, memory = memory, Memory.of(noise, limits)
        if len(before.partials) == len(memory.partials) and abs(before.partials[0] - memory.partials[0]) < 0.01:
            break
    shocks = memory.shocks(noise)
    return Regression(coefficients, memory, shocks, memory.deviances(shocks, limits.least_variance))


def white_noise_gain(series: Floats, memory: Memory) -> float:
    """The deviance that a slow autoregression under white noise gains on `memory`, which takes many orders to mimic it.

    Both are Whittle's, in the cosine basis.
    """
    points = len(series)
    power, cosines = dct(series, norm="ortho")[1:] ** 2, np.cos(np.pi * np.arange(1, points) / points)

    def deviance(spectra: Floats) -> float:
        return float(np.min((points - 1) * np.log((power / spectra).mean(axis=-1)) + np.log(spectra).sum(axis=-1)))

    slow = np.array(SLOW_MEMORIES)[:, None, None]
    rivals = 1 / (1 + slow**2 - 2 * slow * cosines) + np.array(WHITE_VARIANCES)[:, None]
    own = np.abs(rfft(memory.filters[-1], 2 * points)[1:points]) ** -2
    return deviance(own) + ORDER_COST * max(len(memory.partials) - 1, 0) - deviance(rivals)


def random_walk_chance(series: Floats) -> float:
    """The chance that a random walk with the steps of this series spreads as far, by the saddlepoint approximation.

    In the cosine basis the ratio of the two sums of squares is Σ z²/λ over Σ z², with independent Gaussian z.
    """
    ratio = len(series) * series.var() / max(float(np.square(np.diff(series)).sum()), 1e-300)
    weights = 1 / (2 - 2 * np.cos(np.pi * np.arange(1, len(series)) / len(series))) - ratio
    if weights.sum() >= 0 or weights[0] <= 0:
        return float(weights[0] > 0)
    saddle = brentq(lambda at: (weights / (1 - 2 * at * weights)).sum(), 0, (0.5 - 1e-12) / weights[0], xtol=1e-16)
    tilted = 1 - 2 * saddle * weights
    scale = saddle * np.sqrt(4 * np.pi * np.square(weights / tilted).sum())
    return float(np.exp(-np.log(tilted).sum() / 2) / max(scale, 1))


def inverse_gram(design: Floats) -> Floats:
    """(XᵀX)⁻¹, with a trace of ridge for columns that repeat each other."""
    gram = design.T @ design
    return np.linalg.inv(gram + np.diag(1e-12 * gram.diagonal() + 1e-30))


def _student_deviance(squares: Floats, freedom: int, least_variance: float) -> float:
    scale = max(
        float(np.partition(squares, len(squares) // 2)[len(squares) // 2] / fdtri(1, freedom, 0.5)), least_variance
    )
    for _ in range(3):
        scale = max((freedom + 1) * float((squares / (freedom + squares / scale)).sum()) / len(squares), least_variance)
    constant = np.log(freedom * np.pi * scale) + 2 * (gammaln(freedom / 2) - gammaln((freedom + 1) / 2))
    return float(len(squares) * constant + (freedom + 1) * np.log1p(squares / (freedom * scale)).sum())
