"""More repeated rows than were expected: a batch that came twice, or one row again and again."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from ..arrays import Bools, Ints
from ..wording import in_prose, one_line, percent
from .gauge import Gauge
from .placing import find_slice
from .samples import Piece, Sample
from .scores import Scores
from .statistics import S, share_of
from .stretches import Stretch
from .symptoms import BROKEN_SHARE, Finding

SHOWN_CELLS = 5


class Repeats(NamedTuple):
    finding: Finding
    place: tuple[int, str] | None
    share: float
    rows: Ints
    """The positions of those that are known to be copies."""


def diagnose_repeats(
    gauge: Gauge, stretch: Stretch, scores: Scores, usual: Sample, outputs: Collection[int]
) -> Repeats:
    copies, nothing = stretch.copies, gauge.last_hashes[:0]
    now, share = Sample([Piece(stretch, np.arange(len(stretch.rows)))]), copies.share(gauge.last_hashes)
    expected = float(share_of(scores.expected[scores.statistic == S.DUPLICATES][0]))
    own, place, origin = copies.rows(nothing), None, "those that came just before"
    if 2 * copies.share(nothing) > share:
        slicers = (gauge.slicers(sample, outputs) for sample in (now, usual))
        place, origin = find_slice([(own.astype(float), np.full(len(usual), expected))], *slicers), "others"
    rows = "the rows" + (f" with {gauge.name(place[0])} = {one_line(place[1])}" if place else "")
    inside = now.inside(gauge.where(place))
    shown = float(own[inside].mean()) if place else share
    claim = f"{percent(shown)} of {rows} are copies of {origin} (usually {percent(round(expected, 3))})"
    finding = Finding("duplicates", claim, broken=shown - expected >= BROKEN_SHARE)
    hashes, counts = np.unique(copies.hashes, return_counts=True)
    if counts.max() > 0.6 * own.sum() >= 3:
        frozen = copies.hashes == hashes[counts.argmax()]
        finding = _of_frozen(gauge, stretch, frozen, f"{percent(frozen.sum() / inside.sum())} of {rows}", place)
    return Repeats(finding, place, share, copies.rows(gauge.last_hashes).nonzero()[0])


def _of_frozen(gauge: Gauge, stretch: Stretch, frozen: Bools, subject: str, place: tuple[int, str] | None) -> Finding:
    """One row that comes again and again: a dead sensor, or a placeholder for a failed lookup."""
    row = int(frozen.argmax())
    varied = [one for at, one in enumerate(gauge.variables) if not one.context and at != (place or [None])[0]]
    columns = tuple(dict.fromkeys(one.source for one in varied))
    cells = [f"{one_line(name)} = {one_line(str(stretch.rows[name][row]), 30)}" for name in columns[:SHOWN_CELLS]]
    claim = f"{subject} are one and the same row, as if their source had frozen"
    is_broken = place is not None or frozen.mean() >= BROKEN_SHARE
    return Finding("stuck", claim, (f"It has {in_prose(cells, SHOWN_CELLS)}.",), is_broken, columns=columns)
