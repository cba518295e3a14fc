"""Drift without an edge: the line of means is not horizontal, whatever the size of the windows.

A signal is projected on cosines of 1, 2, 3, ... half-waves over the stream. If it is stationary, and its memory is
short beside the stream, the first few dozen projections have one variance (Müller and Watson 2008). Drift puts far
more into the very first. The test is the F ratio of the first few to the next ones.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.fft import dct
from scipy.special import fdtrc

from ...arrays import Bools, Floats
from .scan import Blocks
from .transition import Transition

BANDS = ((2, 8, 32), (8, 32, 96))
"""Each test sets the first so many cosines against those between two higher numbers."""
MEMORY_ALLOWANCE = 2.0
"""How much stronger the slowest waves may be in a stationary signal with a long memory."""
LEAST_MOVEMENT = 0.05
"""In standard deviations of the rows. Less does not show in a histogram."""


@dataclass(frozen=True)
class Wander:
    """For each signal."""

    p_values: Floats
    """Not corrected for the number of signals."""
    movement: Floats
    """The standard deviation of the slow part, as a share of the signal's own."""


def measure_wander(blocks: Blocks, known: Sequence[Transition], blamed: Bools) -> Wander:
    """The slow movement of each signal, beside the transitions that `blamed`, of (transitions, signals), gives it."""
    numbers = np.arange(len(blocks))
    rows, means, _ = blocks.moments(numbers, numbers + 1)
    middles = blocks.edges[:-1] + (rows[:, 0] - 1) / 2
    # On their way, ranks and spreads bend: a ramp is allowed any cubic course.
    terms = [(number, power) for number, one in enumerate(known) for power in ((1, 2, 3) if one.width else (1,))]
    shapes = np.column_stack(
        [np.ones(len(blocks)), *(known[number].shape(middles) ** power for number, power in terms)]
    )
    given = np.vstack([np.ones(means.shape[1], bool), *(blamed[number] for number, _ in terms)])
    patterns, pattern_of = np.unique(given, axis=1, return_inverse=True)
    for number, pattern in enumerate(patterns.T):
        alike, design = pattern_of == number, shapes[:, pattern]
        means[:, alike] -= design @ (np.linalg.pinv(design) @ means[:, alike])
    power = dct(means, axis=0, norm="ortho")[1:] ** 2
    variance = np.maximum(blocks.moments(np.array([0]), np.array([len(blocks)]))[2][0], 1e-12)
    p_values = np.ones(means.shape[1])
    for slow, low, high in BANDS:
        if high <= len(power):
            noise = np.maximum(power[low:high].mean(axis=0), variance / rows.mean())
            ratio = power[:slow].mean(axis=0) / noise / MEMORY_ALLOWANCE
            p_values = np.minimum(p_values, fdtrc(slow, high - low, ratio) * len(BANDS))
    movement = np.sqrt(power[: BANDS[-1][0]].sum(axis=0) / len(blocks) / variance)
    return Wander(np.where(movement < LEAST_MOVEMENT, 1, p_values), movement)
