"""Columns that only tell the time, such as a year or a weekday. They leave any reference, and that is no drift.

A column that is wrongly taken for one is silently no longer watched, so the evidence must be plain. Either its values
spell out a part of the rows' time, or its name says so and neither its values nor the times speak against that.
Following the clock is not enough: a tariff does that too.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow.compute as pc

from ..arrays import Floats, Ints
from ..numerics.sampling import sample_runs
from .buffers import Cells, from_numpy, to_numpy
from .dates import MONTHS
from .numbers import parse_numbers
from .profile import Profile, name_words
from .text import as_text

NOTE = "only the date or time, which never counts as drift; --numeric or --categorical monitors it"

MOST_ROWS = 20_000
MOST_VALUES = 3_660
AGREEMENT = 0.98
"""In so many of its rows, apart from its commonest value, a column without a telling name must spell out the time."""
MOSTLY = 0.9
"""The share of the rows that must bear out a name."""
MOST_MIXED_YEARS = 5
"""More years than these, in no order, are a property of the rows, as a car's year is."""


@dataclass(frozen=True)
class _Unit:
    """Something that a column may tell."""

    words: str
    """What it is called."""
    values: int
    """How many values it has before it comes round; 0 if it never does."""
    pace: str
    """The part of the time that changes at least as often as it does."""
    part: str | None = None
    """The part that decides it, if one does."""


_YEAR = _Unit("year yr yyyy jahr annee anno", 0, "month")
_PERIOD = _Unit("period slot timeslot", 288, "minute")
_DAY = _Unit("day dom dayofmonth monthday mday jour", 31, "date")
_WEEK = _Unit("week wk woy weekofyear weeknum isoweek woche semaine semana", 54, "date")
_MONTH = _Unit("month mnth mth mo monthname monat mois mes", 12, "month")
_UNITS = (
    _Unit("weekend workday workingday businessday holiday", 2, "date"),
    _Unit("weekday dow wday dayofweek dayname wochentag", 7, "date", "weekday"),
    _Unit("hour hr hourofday stunde heure hora", 24, "hour", "hour"),
    _PERIOD,
    _Unit("doy dayofyear yearday yday", 366, "date"),
    _DAY,
    _WEEK,
    _MONTH,
    _Unit("quarter qtr quartal trimestre", 4, "month"),
    _Unit("season saison", 6, "month"),
    _YEAR,
)
"""The finest first, since a day of the year is a day."""
_KINDS_OF_DAY = {"week": "weekday", "year": "yearday", "working": "workday", "business": "workday"}
_CIRCULAR = {"sin", "cos", "sine", "cosine"}
_QUALIFIERS = """of the is date time timestamp ts dt datetime calendar cal fiscal iso local utc num number no nr name id
    index idx code flag working business public arrival departure pickup dropoff booking order purchase transaction txn
    trans sale sold invoice event visit created request report record observation obs"""
_BESIDE = {*_QUALIFIERS.split(), *_CIRCULAR, *(word for unit in _UNITS for word in unit.words.split())}
"""The words that may stand in such a name. Any other may make it an amount or a property: per_day, birth_year."""

_DAY_NAMES = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_WEEKDAYS = {name[:length]: number for number, name in enumerate(_DAY_NAMES) for length in (3, 9)}

_PARTS: dict[str, Callable[[Cells], Cells]] = {
    "year": pc.year,
    "quarter": pc.quarter,
    "month": pc.month,
    "week": pc.iso_week,
    "day_of_year": pc.day_of_year,
    "day": pc.day,
    "weekday": pc.day_of_week,
    "hour": pc.hour,
    "minute": pc.minute,
}
_CYCLES = {"quarter": 4, "month": 12, "week": 53, "day_of_year": 366, "day": 31, "weekday": 7, "hour": 24, "minute": 60}


class Calendar:
    """Judges the columns of one reference, whose rows have `times` if the stream has any."""

    def __init__(self, rows: int, times: Cells | None, missing: tuple[str, ...]) -> None:
        self._rows = from_numpy(sample_runs(rows, MOST_ROWS, np.random.default_rng(0)))
        self._times = None if times is None or times.null_count else times.take(self._rows)
        self._missing = missing

    def is_told_by(self, name: str, profile: Profile) -> bool:
        """Whether a column of numbers, categories or flags only tells the time."""
        unit = _named_unit(name)
        if profile.is_empty or profile.unit or (unit is None and self._times is None):
            return False
        if (unit is None and profile.is_numeric and not profile.is_whole) or profile.has_more_than(MOST_VALUES):
            return False
        values = self._values(profile)
        if self._times is not None and self._spells_time(values, profile):
            return True
        if unit is None or not self._keeps_pace(values, unit):
            return False
        if _CIRCULAR.intersection(name_words(name)):
            return profile.is_numeric and bool(np.abs(profile.values).max() <= 1)
        return _is_plausible(unit, values[~np.isnan(values)], profile)

    def _values(self, profile: Profile) -> Floats:
        """The sampled rows as numbers, NaN where missing. Months and weekdays get theirs; other words any."""
        cells = profile.cells.take(self._rows)
        if profile.is_numeric:
            return to_numpy(parse_numbers(cells, self._missing, None)[0], np.nan)
        words = pc.utf8_lower(as_text(cells))
        known = pc.unique(pc.utf8_lower(pc.unique(profile.text)))
        names = known.to_pylist()
        numbers = next((table for table in (MONTHS, _WEEKDAYS) if set(names) <= set(table)), None)
        codes = [numbers[name] if numbers else -1 - place for place, name in enumerate(names)]
        return np.array([*codes, np.nan])[to_numpy(pc.index_in(words, known), len(codes))]

    @cached_property
    def _parts(self) -> dict[str, Ints]:
        parts = {name: to_numpy(part(self._times)) for name, part in _PARTS.items()}
        parts["year_month"] = 100 * parts["year"] + parts["month"]
        return parts | {"date": 100 * parts["year_month"] + parts["day"]}

    def _spells_time(self, values: Floats, profile: Profile) -> bool:
        """Whether the values are a part of the time, counted from 0 or 1. A few could be that by chance."""
        known = ~np.isnan(values)
        values = values[known]
        levels, counts = np.unique(values, return_counts=True)
        distinct = len(levels)
        if not distinct or levels[0] < 0:
            return False
        allowed = (1 - AGREEMENT) * (len(values) - counts.max())

        def agrees(part: Ints) -> bool:
            return bool(np.count_nonzero(values != part[known]) <= allowed)

        parts = self._parts
        if agrees(parts["year_month"]) or agrees(parts["date"]) or (distinct > 1 and agrees(parts["year"])):
            return True
        if not profile.is_numeric:
            return agrees(parts["month"]) or agrees(parts["weekday"])
        sunday_first = (parts["weekday"] + 1) % 7
        cycles = [*((parts[name], length) for name, length in _CYCLES.items()), (sunday_first, 7)]
        fitting = (part for part, length in cycles if distinct > 3 and values.max() <= length)
        return any(agrees(part + start) for part in fitting for start in (0, -1, 1))

    def _keeps_pace(self, values: Floats, unit: _Unit) -> bool:
        """Whether the column changes about as seldom as the calendar does, in whatever zone or fiscal year.

        Times without a clock say nothing about an hour, nor do times that are all the first of a month about a day.
        """
        if self._times is None:
            return True
        parts = self._parts
        finer = {"month": ("month",), "date": ("day",), "hour": ("hour",), "minute": ("hour", "minute")}[unit.pace]
        is_coarse = unit.pace != "month" and not any(np.ptp(parts[name]) for name in finer)
        if is_coarse and not (unit.pace == "date" and np.ptp(parts["hour"])):
            return True
        known = ~np.isnan(values)
        if unit.part and not _is_decided(values[known], parts[unit.part][known]):
            return False
        ticks = [parts[name] for name in ("year_month" if unit.pace == "month" else "date", *finer)]
        steps = np.count_nonzero(np.diff(ticks).any(axis=0))
        return bool(_changes(values[known]) <= 2 * steps + 2 + (1 - AGREEMENT) * len(values))


def _named_unit(name: str) -> _Unit | None:
    words = name_words(name)
    if not name.isascii() or not _BESIDE.issuperset(words):
        return None
    if {"working", "business"} & {*words} and "day" not in words:  # Working hours are an amount.
        return None
    if "day" in words:
        words += [_KINDS_OF_DAY[word] for word in words if word in _KINDS_OF_DAY]
    return next((unit for unit in _UNITS if set(unit.words.split()) & set(words)), None)


def _is_plausible(unit: _Unit, values: Floats, profile: Profile) -> bool:
    """Whether the values, in the rows' order, are such as the unit takes."""
    levels = np.unique(values)
    if not len(levels):
        return False
    in_order = _changes(values) < len(levels) and 2 * len(levels) <= len(values)
    if unit is _PERIOD:
        return 1 < len(levels) <= unit.values and (in_order or _goes_round(values))
    if not profile.is_numeric:
        return in_order or len(levels) <= (min(unit.values, 31) or MOST_MIXED_YEARS)
    if not profile.is_whole:  # Scaled to run from 0 to 1.
        steps = np.diff(levels)
        even = len(levels) > 3 and np.ptp(steps) < 0.05 * steps.mean()
        return bool(even and len(levels) <= unit.values and levels[0] >= 0 and levels[-1] <= 1)
    if unit is _YEAR:
        are_few = levels[-1] < 2 or (1900 <= levels[0] <= levels[-1] <= 2200 and np.ptp(levels) < MOST_MIXED_YEARS)
        return bool(levels[0] >= 0 and (in_order or are_few))
    steps = np.diff(values)
    counts_on = unit in (_DAY, _WEEK, _MONTH) and np.count_nonzero(steps == 1) >= max(0.8 * _changes(values), 1)
    return bool(levels[0] >= 0 and (counts_on or (levels[-1] <= unit.values and len(levels) <= unit.values)))


def _is_decided(values: Floats, part: Ints) -> bool:
    """Whether each value of the part goes with one or two of the column's. Another time zone makes it two."""
    commonest = (np.sort(np.unique(values[part == one], return_counts=True)[1])[-2:] for one in np.unique(part))
    return bool(sum(counts.sum() for counts in commonest) >= MOSTLY * len(values))


def _changes(values: Floats) -> int:
    return int(np.count_nonzero(np.diff(values)))


def _goes_round(values: Floats) -> bool:
    """Whether each value is nearly always followed by the same other one."""
    codes = np.unique(values, return_inverse=True)[1]
    codes = codes[np.diff(codes, prepend=-1) != 0]
    follows = np.zeros((codes.max() + 1,) * 2)
    np.add.at(follows, (codes[:-1], codes[1:]), 1)
    return (
        len(follows) > 2 and len(codes) >= 2 * len(follows) and follows.max(axis=1).sum() >= MOSTLY * (len(codes) - 1)
    )
