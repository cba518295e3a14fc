"""Far fewer or more rows than were expected: in the whole table, or in one slice."""

from datetime import datetime

import numpy as np

from ..windows.span import Period
from ..wording import counted, number, one_line
from .gauge import Gauge
from .scores import NEAR, Scores
from .statistics import S, share_of
from .stretches import Stretch
from .symptoms import Finding

STEADY = 1.25
"""A slice is the place if the other rows are within this factor of their usual number."""
SMALL = 0.12
"""A slice that gains or loses less of the rows need not show in their total."""
LATELY = 7
OUTAGE = 0.2
"""With at most this part of its rows, a feed counts as broken."""
_WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")


def diagnose_volume(
    gauge: Gauge, stretch: Stretch, scores: Scores, variable: int | None
) -> tuple[Finding, tuple[int, str] | None] | None:
    """With the slice, if one is to blame. If a `variable` is given, only one of its slices will do."""
    rate, rows = scores.take(scores.statistic == S.RATE), len(stretch.rows)
    counts = len(rate) > 0 and not np.isnan(rate.expected[0]) and stretch.cut.seconds is not None
    due = max(float(np.exp(rate.expected[0])) * (stretch.cut.seconds or 0) - 0.5, 0.1) if counts else rows
    shares = scores.take((scores.statistic == S.SHARE) & (scores.score >= NEAR))
    shares = shares if variable is None else shares.take(shares.owner == variable)
    seen, wanted = share_of(shares.observed) * rows, share_of(shares.expected) * due
    inside, outside = np.log((seen + 0.5) / (wanted + 0.5)), np.log((rows - seen + 0.5) / (due - wanted + 0.5))
    fits = (np.abs(outside) < np.log(STEADY)) & (np.abs(inside) > 3 * np.abs(outside)) if counts else seen < 0.5
    if counts:  # Rows that only went to another category leave the total as it was.
        moved = seen - wanted
        fits &= (np.abs(moved) < SMALL * due) | (np.abs(rows - due - moved) < np.abs(moved) / 2)
    if fits.any():
        at = int(np.where(fits, np.abs(inside) * np.sqrt(np.maximum(seen, wanted)), 0).argmax())
        one = gauge.slices.followed[shares.group[at] - 1]
        place = f" with {gauge.name(one.variable)} = {one_line(one.value)}"
        facts: tuple[str, ...] = (
            (f"The other rows are as many as usual: {rows - round(seen[at]):,}.",) if counts else ()
        )
        return _finding(stretch, round(seen[at]), float(wanted[at]), place, facts), (one.variable, one.value)
    if variable is not None:
        return None
    lately = np.diff(gauge.past.places[-LATELY:, 1:])[:, 0]
    counted_rows = " to ".join(dict.fromkeys([f"{lately.min():,}", f"{lately.max():,}"]))
    fact = f"The {len(lately)} periods of this length before it had {counted_rows} rows each."
    return _finding(stretch, rows, due, "", (fact,) if len(lately) > 1 else ()), None


def _finding(stretch: Stretch, rows: int, due: float, place: str, facts: tuple[str, ...]) -> Finding:
    due = float(f"{max(round(due), 1):.2g}")
    expected = f"about {number(due)} {'was' if due == 1 else 'were'} expected{_day(stretch)}"
    if not rows:
        return Finding("no-rows", f"no rows{place} have come, where {expected}", facts, True)
    claim = f"far {'more' if rows > due else 'fewer'} rows{place} have come: {counted(rows, 'row')}, where {expected}"
    return Finding("more-rows" if rows > due else "fewer-rows", claim, facts, rows <= OUTAGE * due)


def _day(stretch: Stretch) -> str:
    cut = stretch.cut
    if cut.begins is None or cut.seconds is None or abs(cut.seconds / Period(1, "d").seconds - 1) > 0.05:
        return ""
    return f" on a {_WEEKDAYS[datetime.fromisoformat(cut.begins).weekday()]}"
