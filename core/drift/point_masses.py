"""Point masses, values that far more rows share than in the reference: a stuck sensor, a default, a clip, a rounding.

A mass is tested as a share of all rows, and as a share of the rows near it. The second does not depend on how often the
season brings the column near that value. Where rows depend on each other, a column may sit at one value for a spell,
as at the limit of an instrument: there a mass must also stand out from those in as long stretches of the reference.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..arrays import Bools, Floats, Ints
from ..numerics.blocks import block_slices, longest_runs, ranks, runs
from ..numerics.serial import block_freedom, block_lengths
from .model import ReferenceModel
from .z_scores import share_z, student_z

CANDIDATES = 3
"""So many of a column's commonest values are tested."""
CHOICES = 30
"""For being picked as the commonest, a point mass counts as so many tests."""
NEAR = 0.5
"""In standard deviations."""
AS_LARGE, GROWN = 2, 3
"""A column has moved, and is not stuck, if its mass is under twice the reference's largest while its commonest value
has tripled its share. Wider limits tell more stuck columns as moved."""
LOCAL = np.array([False, True])[:, None, None]
"""The two tests, along a first axis."""


@dataclass(frozen=True)
class PointMasses:
    """For each variable, the value that stands out most."""

    value: Floats
    share: Floats
    expected: Floats
    z: Floats
    displaced: Bools
    """The reference has masses as large elsewhere, so the column has moved and is not stuck."""
    novel_z: Floats
    """The evidence that the commonest value is one that the reference lacks, however small its mass."""


@dataclass(frozen=True)
class ModalShares:
    """The share of its commonest value that stretches of each variable have, on the arcsine scale.

    It is skewed, so its deviation is taken from the stretches above the mean.
    """

    rows: int
    means: Floats
    deviations: Floats
    """This and the above are (block lengths, variables)."""

    @classmethod
    def of(cls, values: Floats, varied: Ints) -> Self:
        rows = values.shape[1]
        blocks = [values[varied[some]] for some in block_slices(len(varied), rows)]
        figures = [[_modal_share(block, int(length)) for length in block_lengths(rows)] for block in blocks]
        return cls(rows, *np.concatenate(figures, axis=2).transpose(1, 0, 2))

    def z(self, shares: Floats, span: float) -> Floats:
        """For (variables, masses)."""
        lengths = block_lengths(self.rows)
        nearness = np.maximum(1 - np.abs(np.log2(lengths / min(max(span, 1), lengths[-1]))), 0)
        t = (np.arcsin(np.sqrt(shares)).T - nearness @ self.means) / (nearness @ self.deviations)
        return student_z(t.T, block_freedom(self.rows, nearness @ lengths))


def _modal_share(values: Floats, length: int) -> tuple[Floats, Floats]:
    """Its mean and its deviation in stretches of one length."""
    blocks = np.sort(sliding_window_view(values, length, axis=1)[:, :: max(length // 2, 8)], axis=2)
    longest = np.maximum(longest_runs(blocks.reshape(-1, length)), 1).reshape(blocks.shape[:2])
    heights = np.arcsin(np.sqrt(longest / length))
    mean = heights.mean(axis=1)
    above = np.maximum(heights - mean[:, None], 0)
    upper = np.sqrt((above**2).sum(axis=1) / np.maximum((above > 0).sum(axis=1), 1))
    return mean, np.maximum(upper, 0.2 / np.sqrt(length))


class PointMassTest:
    def __init__(self, model: ReferenceModel, ordered: Floats, modal_shares: ModalShares | None) -> None:
        """`ordered` holds all variables of the reference. Its `modal_shares` are for rows that depend on each other."""
        self.ordered, self.varied, self.modal_shares = ordered, model.varied, modal_shares
        tolerance, near = model.tolerance[model.varied], NEAR * model.scaling.deviation[:, 0]
        self.reach = np.column_stack([-tolerance, tolerance, -near, near])[:, None]
        self.rows = np.count_nonzero(~np.isnan(ordered), axis=1, keepdims=True)[model.varied]
        self.firsts, lengths = runs(ordered)
        self.lengths, longest = np.append(lengths, 0), np.ones(len(ordered), np.intp)
        np.maximum.at(longest, self.firsts // ordered.shape[1], lengths)
        self.highest = longest[model.varied] / self.rows[:, 0]

    def check(self, ordered: Floats, span: float, weight: Floats, local_weight: Floats) -> PointMasses:
        """Test sorted columns. In each of the two tests, a row counts for its variable's weight."""
        value, count = _commonest(ordered)
        if not len(tied := np.flatnonzero(count[:, 0])):
            none = np.zeros(len(ordered))
            return PointMasses(none, none, none, none, none > 0, none)
        counts = np.zeros((3, *count.shape))
        counts[:, tied] = self._counts(tied, ordered, value[tied])
        known, near, known_near = counts * (count > 0)
        rows = (~np.isnan(ordered)).sum(axis=1, keepdims=True)
        among, known_among = np.where(LOCAL, near, rows), np.where(LOCAL, known_near, self.rows)
        z = _mass_z(count, among, known, known_among, np.array([weight, local_weight])[..., None]).max(axis=0)
        shares, expected = count / np.maximum(rows, 1), known / self.rows
        moved = z[:, 0] * (known[:, 0] == 0)
        if self.modal_shares is not None:
            z = np.minimum(z, self.modal_shares.z(shares, span))
        best = np.arange(len(z)), z.argmax(axis=1)
        usual_height = shares[best] < np.minimum(AS_LARGE * self.highest, (1 + self.highest) / 2)
        displaced = usual_height & (shares[:, 0] > GROWN * expected[:, 0])
        return PointMasses(
            value[best], shares[best], expected[best], np.maximum(z[best], 0), displaced, np.maximum(moved, 0)
        )

    def _counts(self, tied: Ints, ordered: Floats, values: Floats) -> tuple[Ints, Ints, Ints]:
        """The reference's largest mass within the tolerance of each value, and the rows near it now and then."""
        bounds, variables = values[..., None] + self.reach[tied], self.varied[tied]
        above = np.nextafter(values, np.inf)[..., None]
        bounds[..., 1::2] = np.maximum(bounds[..., 1::2], above)  # a reach may be lost on a large value
        now = ranks(map(ordered.__getitem__, tied.tolist()), bounds[..., 2:])
        then = ranks(map(self.ordered.__getitem__, variables.tolist()), bounds)
        within = self.firsts.searchsorted(then[..., :2] + variables[:, None, None] * self.ordered.shape[1])
        largest = np.maximum.reduceat(self.lengths, within.ravel())[::2].reshape(values.shape)
        return largest * (within[..., 1] > within[..., 0]), now[..., 1] - now[..., 0], then[..., 3] - then[..., 2]


def _commonest(ordered: Floats) -> tuple[Floats, Floats]:
    """(variables, candidates): the commonest values that more than two rows share, and their counts; else zeros."""
    values, counts = np.zeros((2, len(ordered), CANDIDATES))
    firsts, lengths = runs(ordered)
    firsts, lengths = firsts[lengths > 2], lengths[lengths > 2]
    if len(firsts):
        lines = firsts // ordered.shape[1]
        places = np.arange(len(lines)) - lines.searchsorted(lines)
        kept = places < CANDIDATES
        chosen, where = np.lexsort((-lengths, lines))[kept], (lines[kept], places[kept])
        values[where], counts[where] = ordered.take(firsts[chosen]), lengths[chosen]
    return values, counts


def _mass_z(count: Floats, rows: Floats, known: Floats, known_rows: Floats, weight: Floats) -> Floats:
    expected = np.minimum(np.maximum(known, 1) / np.maximum(known_rows, 1), 1)
    share = np.minimum(count / np.maximum(rows, 1), 1)
    return share_z(share, rows * weight, expected, known_rows * weight)
