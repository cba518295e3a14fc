"""The test for new content: images whose nearest neighbours are other images of their window.

A new subject in a fifth of a window moves no single coordinate by much, but its images resemble each other. So the
window is pooled with the reference, and each image gets its nearest neighbours (Schilling 1986). With t the
standardised excess of the window's images among those, the statistic is Σ v max(t, 0)² over the window. The weight v
grows with an image's novelty, and weighs it as a neighbour too. The same sum over other rows of the pool, drawn in runs
since neighbours in time may be alike, gives the null distribution.

M. F. Schilling. Multivariate Two-Sample Tests Based on Nearest Neighbors. Journal of the American Statistical
    Association 81(395), 1986.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..features.novelty import PARTS, total_novelty
from ..features.reduction import directions
from ..numerics.distances import Neighbours, smallest
from ..numerics.libraries import loading
from ..numerics.sampling import evenly_spaced, sample_runs
from .held_out import FEWEST_WINDOWS
from .z_scores import student_z

MOST_TESTED, FEWEST_TESTED = 1_000, 10
NEIGHBOURS = 40
"""Their weights fall evenly from the nearest to the last."""
NOVELTY_POWER = 1.5
LEVELLED_AXES = 5
"""The variance of this axis is added to all before whitening, so that only the few largest are shrunk."""
RUNS, DRAWS = 20, 1_000
GATHERED = 2.5
"""From this t on, an image is said to lie among its window's."""
LEAST_SKEWNESS = 0.1


@dataclass(frozen=True)
class Gathering:
    """What the test found in one column of a window."""

    z: float = 0.0
    rows: Ints | None = None
    """The positions of the images that lie among their window's, the clearest first."""
    share: float = 0.0
    """Their share of the tested images."""
    novelty: float = 0.0
    """The share of the reference's images that are less novel than the median of them."""


def find_gathering(reference: Floats, window: Floats, dependent: bool, rng: np.random.Generator) -> Gathering:
    """For sketches in stream order. `dependent` rows are compared with whole stretches of the reference."""
    reference = reference[~np.isnan(reference[:, 0])]
    tested = np.flatnonzero(~np.isnan(window[:, 0]))
    tested = tested[sample_runs(len(tested), MOST_TESTED, rng)]
    before, count = len(reference), len(tested)
    if count < FEWEST_TESTED or before < (FEWEST_WINDOWS * count if dependent else FEWEST_TESTED):
        return Gathering()
    pool = np.concatenate([reference, window[tested]], dtype=np.float32)
    # Lengths along fitted axes are not quite alike for the reference and later rows, so each side is ranked apart.
    lengths = np.concatenate([_ranks(side) for side in np.split(pool[:, -1], [before])])
    weights = _ranks(total_novelty(np.column_stack([_ranks(pool[:, -2]), lengths]))) ** NOVELTY_POWER
    novelty = total_novelty(pool[:, -PARTS:])
    draws = _stretches(before, count) if dependent else _runs(before, count, rng)
    members = np.column_stack([np.arange(len(pool)) >= before, draws])
    excess = _excess(_nearest(pool[:, :-PARTS], rng), weights, members)
    parts = weights[:, None] * members * np.square(np.maximum(excess, 0))
    z = _z_score(parts.sum(axis=0))
    z = float(student_z(np.asarray(z), before / count - 1)) if dependent else z
    clearest = np.argsort(-parts[before:, 0], kind="stable")
    gathered = clearest[excess[before + clearest, 0] > GATHERED]
    if not len(gathered):
        return Gathering()
    usual = float(np.mean(novelty[:before] < np.median(novelty[before + gathered])))
    return Gathering(max(z, 0.0), tested[gathered], len(gathered) / count, usual)


def _ranks(values: Floats) -> Floats:
    """Above 0, and up to 1."""
    return np.sort(values).searchsorted(values, "right") / len(values)


def _nearest(points: Floats, rng: np.random.Generator) -> Ints:
    """Each point's neighbours by direction, the nearest first. Ties go by chance, and not by the place in the pool."""
    points = directions(points - points.mean(axis=0))
    variances, axes = np.linalg.eigh((points.T @ points).astype(np.float64))
    ridge = variances[-min(LEVELLED_AXES, len(variances))] + 1e-3 * variances[-1] + 1e-12
    points = directions(points @ (axes / np.sqrt(np.abs(variances) + ridge)).astype(np.float32))
    order = rng.permutation(len(points))
    squared = Neighbours(points[order]).squared(points)
    squared[order, np.arange(len(points))] = np.inf
    return order[smallest(squared, min(NEIGHBOURS, len(points) // 4))[0]]


def _excess(nearest: Ints, weights: Floats, members: Bools) -> Floats:
    """(rows, draws): by how many standard deviations a row's neighbours hold more of a draw's members than is due."""
    with loading():
        from scipy.sparse import csr_array

    rows, count = nearest.shape
    votes = weights[nearest] * np.linspace(1, 0, count, endpoint=False)
    votes /= np.linalg.norm(votes, axis=1, keepdims=True)
    graph = csr_array((votes.ravel(), nearest.ravel(), np.arange(rows + 1) * count), shape=(rows, rows))
    shares = members.mean(axis=0)
    return graph @ ((members - shares) / np.sqrt(shares * (1 - shares)))


def _runs(before: int, count: int, rng: np.random.Generator) -> Bools:
    """(rows, draws): about `count` rows of the pool, in runs from anywhere."""
    length = max(count // RUNS, 1)
    earlier, later = np.arange(before) // length, np.arange(count) // length
    runs = np.concatenate([earlier, earlier[-1] + 1 + later])
    chosen = np.arange(runs[-1] + 1) <= later[-1]
    return rng.permuted(np.tile(chosen[:, None], DRAWS), axis=0)[runs]


def _stretches(before: int, count: int) -> Bools:
    """(rows, draws): `count` consecutive rows of the reference."""
    offsets = np.arange(before + count)[:, None] - evenly_spaced(before - count + 1, DRAWS)
    return (offsets >= 0) & (offsets < count)


def _z_score(sums: Floats) -> float:
    """Of the first sum against the others. Their cube roots are nearly normal; Pearson's type III takes up the rest."""
    found, drawn = np.cbrt(sums[0]), np.cbrt(sums[1:])
    if not drawn.std() > 0:
        return 0.0
    skewness = max(float(np.mean(((drawn - drawn.mean()) / drawn.std()) ** 3)), LEAST_SKEWNESS)
    t = (found - drawn.mean()) / drawn.std()
    return float(6 / skewness * (np.cbrt(1 + skewness * t / 2) - 1) + skewness / 6)
