"""OoD-biased sampling, and the hierarchy that zooming builds with it (OoDAnalyzer, section 5.3).

C. Chen, J. Yuan, Y. Lu, Y. Liu, H. Su, S. Yuan and S. Liu. OoDAnalyzer: Interactive Analysis of Out-of-Distribution
    Samples. IEEE Transactions on Visualization and Computer Graphics 27(7), 2021 (online in 2020).
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..numerics.distances import NeighbourDistance, Neighbours
from ..numerics.sampling import sample_rows
from .layout import assign_cells, embed

_LANDMARKS = 500
_SPARSITY = (0.5, 3)
"""Bounds relative to the median sample, so that dense regions stay visible and strays do not take all cells."""


def sampling_weights(vectors: Floats, scores: Floats, rng: np.random.Generator) -> Floats:
    """Half of the weight goes by how sparse a sample's surroundings are, and half by the fourth power of its score.

    So a few out-of-distribution samples are all shown, while many of them still leave room for their context.
    """
    distance = NeighbourDistance(vectors[sample_rows(len(vectors), _LANDMARKS, rng)])(vectors)
    sparsity = np.clip(distance / (np.median(distance) or 1), *_SPARSITY)
    outlying = np.nan_to_num(scores).astype(np.float64) ** 4 + 1e-12
    return (sparsity / sparsity.sum() + outlying / outlying.sum()) / 2


@dataclass(frozen=True)
class CellGrid:
    """One square of cells. Samples are known by their positions in the hierarchy's arrays."""

    side: int
    shown: Ints
    cells: Ints
    """The cell of each shown sample: row × side + column."""
    members: Ints
    hosts: Ints
    """For each member, the position in `shown` of itself or, if it is hidden, of the nearest shown sample."""

    def behind(self, chosen: Ints) -> Ints:
        """The shown samples at these positions, and the hidden ones that they stand for."""
        return self.members[np.isin(self.hosts, chosen)]

    def centres(self) -> Floats:
        """The (x, y) of each shown sample's cell, in the unit square."""
        return (np.column_stack(np.divmod(self.cells, self.side)[::-1]) + 0.5) / self.side

    def representatives(self, scores: Floats, spacing: float) -> Ints:
        """Positions in `shown`, by falling score, leaving out any within `spacing` of an earlier one on both axes."""
        centres = np.clip(self.centres(), spacing / 2, 1 - spacing / 2)
        free, placed = np.ones(len(centres), dtype=bool), []
        for position in np.argsort(-np.nan_to_num(scores[self.shown]), kind="stable"):
            if free[position]:
                placed.append(position)
                free &= np.abs(centres - centres[position]).max(axis=1) >= spacing
        return np.array(placed, dtype=np.int64)


@dataclass(eq=False)
class Level:
    """A node of the hierarchy: one grid, or the reference's and the window's side by side."""

    grids: tuple[CellGrid, ...]
    parent: "Level | None" = None
    children: list["Level"] = field(default_factory=list)

    @property
    def members(self) -> Ints:
        return np.concatenate([grid.members for grid in self.grids])

    def walk(self, depth: int = 0) -> Iterator[tuple[int, "Level"]]:
        """This level and all below it, each with its depth."""
        yield depth, self
        for child in self.children:
            yield from child.walk(depth + 1)


@dataclass(frozen=True)
class Hierarchy:
    """Lays out any subsets of some samples, on grids of at most `side` × `side` cells."""

    vectors: Floats
    scores: Floats
    in_reference: Bools
    side: int
    seed: int = 0

    def top(self, subsets: Sequence[Ints]) -> Level:
        """The overview, with a grid for each ascending subset. They share one t-SNE, so their regions correspond."""
        shown = [self._sample(members, kept=members[:0]) for members in subsets]
        return Level(self._lay_out(subsets, shown, None))

    def zoom(self, level: Level, chosen: Sequence[Ints]) -> Level:
        """The level below: for each grid, the `chosen` positions of `shown` stay, and hidden samples join them.

        If the user chose in one grid only, the same region of the other is taken.
        """
        region = np.concatenate([grid.centres()[at] for grid, at in zip(level.grids, chosen, strict=True)])
        margin = 0.5 / max(grid.side for grid in level.grids)
        low, high = region.min(axis=0) - margin, region.max(axis=0) + margin
        subsets, shown, starts = [], [], []
        for grid, at in zip(level.grids, chosen, strict=True):
            at = at if len(at) else np.flatnonzero(((grid.centres() >= low) & (grid.centres() <= high)).all(axis=1))
            subsets.append(grid.behind(at))
            shown.append(self._sample(subsets[-1], kept=grid.shown[at]))
            starts.append(grid.centres()[grid.hosts[np.searchsorted(grid.members, shown[-1])]])
        return Level(self._lay_out(subsets, shown, np.concatenate(starts)), parent=level)

    def _sample(self, members: Ints, kept: Ints) -> Ints:
        """The members to show. The reference and the window get half of the room each, as far as they can fill it."""
        room = self.side**2 - len(kept)
        hidden = np.setdiff1d(members, kept)
        if len(hidden) <= room:
            return members
        rng = np.random.default_rng(self.seed)
        fewer, more = sorted((hidden[self.in_reference[hidden]], hidden[~self.in_reference[hidden]]), key=len)
        first = min(len(fewer), room // 2)
        drawn = [
            rng.choice(pool, count, replace=False, p=sampling_weights(self.vectors[pool], self.scores[pool], rng))
            for pool, count in ((fewer, first), (more, room - first))
            if count
        ]
        return np.sort(np.concatenate([kept, *drawn]))

    def _lay_out(self, subsets: Sequence[Ints], shown: Sequence[Ints], start: Floats | None) -> tuple[CellGrid, ...]:
        every = np.concatenate(shown)
        points = embed(self.vectors[every], self.seed, start) if len(every) else np.empty((0, 2))
        grids = []
        for members, visible in zip(subsets, shown, strict=True):
            cells, side = assign_cells(points[: len(visible)])
            points = points[len(visible) :]
            hosts = Neighbours(self.vectors[visible]).nearest(self.vectors[members]) if len(members) else members
            hosts[np.searchsorted(members, visible)] = np.arange(len(visible))
            grids.append(CellGrid(side, visible, cells, members, hosts))
        return tuple(grids)
