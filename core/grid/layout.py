"""Laying samples out on a grid, so that alike samples are neighbours and none overlap (OoDAnalyzer, section 5.2).

C. Chen, J. Yuan, Y. Lu, Y. Liu, H. Su, S. Yuan and S. Liu. OoDAnalyzer: Interactive Analysis of Out-of-Distribution
    Samples. IEEE Transactions on Visualization and Computer Graphics 27(7), 2021 (online in 2020).
"""

import math

import numpy as np
from scipy.spatial.distance import cdist

from ..arrays import Floats, Ints
from ..numerics.pca import principal_scores

NEIGHBOURS = 100
EXACT_UP_TO = 24 * 24
"""Grids of up to so many cells, the viewer's default, get the exact layout."""
_COST_STEPS = 10_000
_FEWEST_EMBEDDED = 10
"""Fewer points allow no perplexity of 3, and stay where they start."""


def grid_side(count: int) -> int:
    """The side of the smallest square grid that holds `count` samples."""
    return math.isqrt(max(count, 1) - 1) + 1


def grid_costs(points: Floats, side: int) -> Floats:
    """The distance from each point to each cell's centre, with the grid laid over the points' bounding box.

    Cell c lies in column c % side and row c // side.
    """
    points = np.asarray(points, dtype=np.float64)
    extent = np.ptp(points, axis=0)
    unit = np.divide(points - points.min(axis=0), extent, out=np.full(points.shape, 0.5), where=extent > 0)
    rows, columns = np.divmod(np.arange(side * side), side)
    return cdist(unit, (np.column_stack([columns, rows]) + 0.5) / side).astype(np.float32)


def exact_assignment(costs: Floats) -> Ints:
    """Each point's cell, by lapjv on all edges, with dummy points for the spare cells.

    The costs are rounded to whole numbers, without which lapjv can take minutes over nearly equal ones.
    """
    from lapjv import lapjv

    points, cells = costs.shape
    square = np.zeros((cells, cells))
    square[:points] = np.round(costs * _COST_STEPS)
    return lapjv(square)[0][:points].astype(np.int64)


def knn_assignment(costs: Floats, k: int = NEIGHBOURS) -> Ints:
    """Each point's cell, from k candidates a point. Close to the exact layout, and much faster on large grids."""
    from .matching import knn_matching

    return knn_matching(costs, min(k, costs.shape[1]))


def assign_cells(points: Floats) -> tuple[Ints, int]:
    """A cell of its own for each two-dimensional point, and the side of the grid."""
    side = grid_side(len(points))
    if len(points) <= 1:
        return np.zeros(len(points), dtype=np.int64), side
    costs = grid_costs(points, side)
    return (exact_assignment if side * side <= EXACT_UP_TO else knn_assignment)(costs), side


def embed(vectors: Floats, seed: int, start: Floats | None = None) -> Floats:
    """t-SNE. From a `start`, it only refines: what lay on the left stays on the left."""
    from openTSNE import TSNE

    rng = np.random.default_rng(seed)
    centred = vectors.astype(np.float64) - vectors.mean(axis=0)
    exaggerated = 100 if start is None else 0
    start = principal_scores(centred) if start is None else start
    # Identical rows must differ a little, or the tree of the Barnes-Hut approximation cannot part them.
    start = (start - start.mean(axis=0)) / (start.std(axis=0).max() or 1) + rng.normal(0, 0.01, start.shape)
    if len(vectors) < _FEWEST_EMBEDDED:
        return start
    tsne = TSNE(
        perplexity=min(30, (len(vectors) - 1) // 3),
        initialization=start * 5e-3,
        early_exaggeration_iter=exaggerated,
        n_iter=200,
        theta=0.8,
        neighbors="exact",
        negative_gradient_method="bh",
        random_state=seed,
    )
    return np.array(tsne.fit(centred + rng.normal(0, 1e-4 * (centred.std() or 1), centred.shape)))
