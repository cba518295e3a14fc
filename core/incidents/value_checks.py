"""Checks of which values a column has: missing, stuck, defaulted, new, renamed, or in other proportions."""

import numpy as np

from ..wording import listed, one_line, percent, shown
from .statistics import S
from .symptoms import BROKEN_SHARE, Finding, Symptoms, known, usually
from .units import GOOD_FIT, deciles, gap

STUCK_SHARE = 0.95
LEAST_RISE = 0.1
"""By so much a value's share of the rows must rise to be worth naming."""
PLACEHOLDERS = {"", "0", "-1", "-9", "-99", "-999", "-9999", "99", "999", "9999", "99999", "?", "-"}
PLACEHOLDERS |= {"unknown", "unk", "none", "null", "n/a", "na", "nan", "other", "default", "undefined", "missing"}


def check_missing(column: Symptoms) -> Finding | None:
    absent = np.isnan(column.now.values)
    now, usual = float(absent.mean()), float(np.isnan(column.usual.values).mean())
    if not column.moved(S.MISSING, by=1) or now == usual:
        return None
    if now < usual:
        claim = f"{column.subject} has a value in {percent(1 - now)} of the rows ({usually(1 - usual)})"
        return Finding("shift", claim, touched=~absent)
    claim = f"{column.subject} is missing in {percent(now)} of the rows ({usually(usual)})"
    return Finding("missing", claim, broken=now - usual >= BROKEN_SHARE, touched=absent)


def check_stuck(column: Symptoms) -> Finding | None:
    if column.numeric and column.deciles[0][1] < column.deciles[0][-2]:
        return None  # Its values differ, so they need not be counted.
    value, now, usual, rows = column.risen
    if rows.sum() < max(STUCK_SHARE * len(column.values), 5) or now - usual < LEAST_RISE:
        return None
    if column.tally.usual.max() >= STUCK_SHARE:
        was = column.spelled(column.tally.name(int(column.tally.usual.argmax())))
        return Finding("shift", f"{column.subject} is {column.spelled(value)}, where it used to be {was}", value=value)
    if not (column.rose(S.REPEATED, S.ZERO) or column.moved(S.SPREAD, S.SHARE)):
        return None
    facts = (f"{column.spelled(value)} fills {percent(now)} of the rows ({usually(usual)}).",)
    return Finding("stuck", f"{column.subject} is stuck at {column.spelled(value)}", facts, True, value, rows)


def check_default(column: Symptoms) -> Finding | None:
    if not column.rose(S.REPEATED, S.ZERO, S.OUTSIDE, S.SHARE, S.NEW):
        return None
    value, now, usual, rows = column.risen
    placeholder = value.strip().lower() in PLACEHOLDERS
    placeholder &= column.numeric or not column.is_output
    if column.numeric:
        low, high = column.usual_values.min(), column.usual_values.max()
        placeholder |= not low - (high - low) / 2 <= float(value) <= high + (high - low) / 2
    noticed = column.rose(S.REPEATED, S.ZERO) or (placeholder and column.rose(S.OUTSIDE, S.SHARE, S.NEW))
    if not noticed or rows.sum() < 3 or now < 1.5 * usual or (column.coded and not placeholder):
        return None
    rest = column.now.values[~rows]
    if column.numeric and len(rest := known(rest)) >= 5:
        fractions = column.rose(S.FRACTIONAL, by=1) and (rest % 1).any()
        if fractions or gap(deciles(rest), column.deciles[1]) > 2 * GOOD_FIT:
            return None  # The other rows have moved too, so this is just the commonest value in its new place.
    if now - usual < (0.01 if placeholder else LEAST_RISE):
        return None
    claim = f"{column.subject} is {column.spelled(value)} in {percent(now)} of the rows ({usually(usual)})"
    broken = placeholder and now - usual >= BROKEN_SHARE
    return Finding("default", claim + ", like a default value" * placeholder, (), broken, value, rows)


def check_swapped_categories(column: Symptoms) -> Finding | None:
    now, usual = ({name for name, shares in column.shares.items() if shares[side]} for side in (0, 1))
    for variable, (name, their_now, their_usual) in column.other_categories.items():
        if all(len(new & old) > 0.8 * len(new) for new, old in ((now, their_usual - usual), (their_now, usual))):
            fact = f"It has values such as {listed(sorted(now & their_usual), 3, 40)}, which {name} used to have."
            return Finding("swap", f"{column.subject} and {name} look swapped", (fact,), True, partner=variable)
    return None


def check_new_categories(column: Symptoms) -> Finding | None:
    new = sorted((name for name, (_, usual) in column.shares.items() if not usual), key=lambda n: -column.shares[n][0])
    share = sum(column.shares[name][0] for name in new)
    if not new or not (column.rose(S.NEW) or column.moved(S.SHARE, by=1)):
        return None
    if new[0].strip().lower() in PLACEHOLDERS and (default := check_default(column)):
        return default
    rows = np.isin(column.categories.codes, [column.categories.names.index(name) for name in new])
    size = column.shares[new[0]][0]
    gone = [name for name, (now, usual) in column.shares.items() if now < usual / 10 and size / 2 < usual < 2 * size]
    if gone and size * len(rows) >= 3:
        old = min(gone, key=lambda name: (_plain(name) not in _plain(new[0]), abs(column.shares[name][1] - size)))
        claim = f"{column.subject} says {shown(new[0], 40)} where it used to say {shown(old, 40)}"
        facts = [f"{shown(new[0], 40)} fills {percent(size)} of the rows; {shown(old, 40)} used to fill "]
        facts[0] += f"{percent(column.shares[old][1])}, and now fills {percent(column.shares[old][0])}."
        facts += [f"Also new: {listed(new[1:], 5, 40)}."] if len(new) > 1 else []
        return Finding("renamed-category", claim, tuple(facts), True, new[0], rows)
    if not column.rose(S.NEW):
        return None
    some = "a new category" if len(new) == 1 else "new categories"
    claim = f"{column.subject} has {some} in {percent(share)} of the rows: {listed(new, 3, 40)}"
    return Finding("new-category", claim, value=new[0] if len(new) == 1 else None, touched=rows)


def _plain(name: str) -> str:
    return "".join(filter(str.isalnum, one_line(name).lower()))


def check_shares_of_few(column: Symptoms) -> Finding | None:
    if not column.is_flag and (not column.coded or (column.numeric and column.rose(S.FRACTIONAL, S.OUTSIDE))):
        return None
    moves = sorted(column.shares.items(), key=lambda item: -abs(np.subtract(*np.arcsin(np.sqrt(item[1])))))
    told = [
        f"{column.spelled(value)} in {percent(now)} of the rows ({usually(usual)})" for value, (now, usual) in moves[:3]
    ]
    value, (now, usual) = moves[0]
    if abs(now - usual) < LEAST_RISE and (usual / 3 < now < 3 * usual or 0 < now < LEAST_RISE / 2):
        return None
    facts = tuple(f"It is {one}." for one in told[1:] if len(told) > 2)
    return Finding(
        "proportions", f"{column.subject} is {told[0]}", facts, False, value, column.categories.rows_of(value)
    )
