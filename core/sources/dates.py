"""Dates and times as people write them, read a whole column at a time."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..arrays import Bools, Ints
from .buffers import string, to_numpy
from .numbers import parse_numbers
from .text import looked_up

SECOND = 10**6
DAY = 86_400 * SECOND
UNITS = {"s": SECOND, "ms": 1_000, "us": 1, "ns": 0.001, "excel": DAY}
_EXCEL_ORIGIN = -25_569 * DAY
_EPOCH = datetime(1970, 1, 1)
_YEAR_1000, _YEAR_3000 = ((year - _EPOCH.year) * 365.25 * DAY for year in (1000, 3000))

_MONTH_NAMES = "january february march april may june july august september october november december".split()  # noqa: SIM905
MONTHS = {name[:length]: number for number, name in enumerate(_MONTH_NAMES, 1) for length in (3, 4, 9)}
_NAME = r"(?P<name>[a-z]{3,9})\.?"
_ORDINAL = r"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?"
_YEAR = r"(?P<year>\d{4}|\d\d)"
_HOURS_AHEAD = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "cet": 1, "cest": 2, "eet": 2, "eest": 3, "jst": 9}
_HOURS_AHEAD |= {"est": -5, "edt": -4, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}
_ZONE = (
    r"(?: ?(?P<zone>"
    + "|".join(_HOURS_AHEAD)
    + r")? ?(?:(?P<sign>[+-])(?P<ahead>\d\d?)(?::?(?P<ahead_minutes>\d\d))?)?(?: utc| \(.*\))?)"
)
_CLOCK = (
    r"(?:(?:t|[ ,_:-]+(?:at )?)(?P<hour>\d\d?)(?:[:.h-]?(?P<minute>\d\d)(?:[:.-]?(?P<second>\d\d)"
    rf"(?:[.,:](?P<fraction>\d{{1,6}})\d*)?)?)? ?(?:(?P<half>[ap])\.?m\.?)?{_ZONE})?"
)
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"

SHAPES = {
    "year-month-day": rf"(?P<year>\d{{4}})[-/.年] ?(?P<month>\d\d?)[-/.月] ?(?P<day>\d\d?)[.日]?{_CLOCK}",
    "day.month.year": rf"(?P<first>\d\d?)\. ?(?P<next>\d\d?)\. ?{_YEAR}{_CLOCK}",
    "day and month": rf"(?P<first>\d\d?)[-/](?P<next>\d\d?)[-/]{_YEAR}{_CLOCK}",
    "day, month name, year": rf"{_ORDINAL}[-/ ]?{_NAME}[-/, ]*{_YEAR}{_CLOCK}",
    "month name, day, year": rf"{_NAME}[-/ ]+{_ORDINAL}[-/, ]+{_YEAR}{_CLOCK}",
    "year, month name, day": rf"(?P<year>\d{{4}})[-/ ]{_NAME}(?:[-/ ](?P<day>\d\d?){_CLOCK})?",
    "month name, year": rf"{_NAME}[-/, ]+(?P<year>\d{{4}})",
    "yyyymmdd": rf"(?P<year>[12]\d{{3}})(?P<month>[01]\d)(?P<day>[0-3]\d){_CLOCK}",
    "yyyymmddhhmm": r"(?P<year>(?:19|20)\d\d)(?P<month>[01]\d)(?P<day>[0-3]\d)(?P<hour>[0-2]\d)"
    r"(?:(?P<minute>[0-5]\d)(?P<second>[0-5]\d)?)?",
    "year-month": r"(?P<year>[12]\d{3})(?:[-/m年](?P<month>\d\d?)月?)",
    "yyyymm": r"(?P<year>(?:19|20)\d\d)(?P<month>[01]\d)",
    "month/year": r"(?P<month>\d\d?)[-/.](?P<year>[12]\d{3})",
    "year and quarter": r"(?P<year>\d{4})[- ]?q(?P<quarter>[1-4])",
    "year": r"(?P<year>1[5-9]\d\d|2[0-2]\d\d)",
}
"""Tried in order on a file's first time. Every other time in that file must have the same shape."""


@dataclass(frozen=True)
class Instants:
    micros: Ints
    """Microseconds since 1970: in UTC where `aware`, else on the local clock."""
    valid: Bools
    aware: Bools

    @classmethod
    def uniform(cls, micros: Ints, valid: Bools, aware: bool) -> Self:
        return cls(micros, valid, np.full(len(micros), aware))

    def without_placeholders(self) -> Self:
        """Times before 1000 or after 3000, such as 0001-01-01 and 9999-12-31, stand for no date."""
        return replace(self, valid=self.valid & (self.micros > _YEAR_1000) & (self.micros < _YEAR_3000))


def shape_of(text: str) -> str | None:
    if not re.search(r"\d{4}|\d\D+\d", text):  # Every shape has that, and the patterns are slow to compile.
        return None
    for shape in SHAPES:
        found = re.fullmatch(_pattern(shape), " ".join(text.lower().split()), re.ASCII)
        if found and found.groupdict().get("name", "may") in MONTHS:
            return shape
    return None


def epoch_unit(number: float) -> str | None:
    """The unit that puts a count since 1970 between 1973 and 2286, if one does."""
    return next((unit for unit in ("s", "ms", "us", "ns") if 1e14 <= number * UNITS[unit] < 1e16), None)


def parse_shape(text: pa.Array, shape: str, day_first: bool) -> Instants:
    if shape == "year-month-day":
        for zone in (None, "UTC"):
            with suppress(pa.ArrowInvalid):
                text.slice(0, 8).cast(pa.timestamp("us", zone))  # A failing cast tries every cell before it says so.
                times = text.cast(pa.timestamp("us", zone))
                return Instants.uniform(to_numpy(times), to_numpy(times.is_valid()), zone is not None)
    return _by_distinct(text, lambda distinct: _parse_shape(distinct, shape, day_first))


def parse_pattern(text: pa.Array, pattern: str) -> Instants:
    """Times in a user's strptime pattern."""

    def parse(distinct: pa.Array) -> Instants:
        instants = Instants.uniform(np.zeros(len(distinct), np.int64), np.zeros(len(distinct), bool), False)
        for at, cell in enumerate(distinct.to_pylist()):
            with suppress(ValueError, re.error):
                moment = datetime.strptime(cell, pattern)
                elapsed = moment.replace(tzinfo=None) - _EPOCH - (moment.utcoffset() or timedelta())
                instants.micros[at] = elapsed // timedelta(microseconds=1)
                instants.valid[at], instants.aware[at] = True, moment.tzinfo is not None
        return instants

    return _by_distinct(text, parse)


def parse_count(text: pa.Array, unit: str) -> Instants:
    """Counts since 1970, which are in UTC, or Excel's days since 1900, which are local."""
    counts = to_numpy(parse_numbers(text)[0], np.nan)
    valid = (counts * UNITS[unit] > -1e16) & (counts * UNITS[unit] < 2e17)
    micros = np.where(valid, counts, 0) * UNITS[unit]
    if unit == "excel":
        return Instants.uniform(np.round(micros, -3).astype(np.int64) + _EXCEL_ORIGIN, valid, False)
    if unit == "ns":
        with suppress(pa.ArrowInvalid):  # Nanoseconds have more digits than a float.
            return Instants.uniform(to_numpy(text.cast(pa.int64())) // 1000, valid, True)
    return Instants.uniform(np.round(micros).astype(np.int64), valid, True)


def joined(parts: Sequence[pa.Array], date_parts: int, hhmm: bool) -> pa.Array:
    """One text from a date in `date_parts` columns and a time of day in the rest."""
    parts = [pc.replace_substring_regex(part, r"^(\d+)\.0+$", r"\1") for part in parts]
    date = pc.binary_join_element_wise(*parts[:date_parts], string("-"))
    if len(parts) == date_parts:
        return date
    # A workbook gives a date its midnight, and a time of day a dummy date.
    date = pc.replace_substring_regex(date, r"[ T]00:00(:00(\.0+)?)?$", "")
    clock = [pc.replace_substring_regex(part, r"^\d{4}-\d\d-\d\d[ T]", "") for part in parts[date_parts:]]
    clock = [pc.utf8_lpad(part, 4 if hhmm else 2, "0") for part in clock]
    return pc.binary_join_element_wise(date, pc.binary_join_element_wise(*clock, string(":")), string(" "))


def _pattern(shape: str) -> str:
    return f"^{_WEEKDAY}{SHAPES[shape]}$"


def _by_distinct(text: pa.Array, parse: Callable[[pa.Array], Instants]) -> Instants:
    coded = pc.coalesce(text, string("")).dictionary_encode()
    distinct, at = parse(coded.dictionary), to_numpy(coded.indices)
    return Instants(distinct.micros[at], distinct.valid[at], distinct.aware[at])


def _parse_shape(text: pa.Array, shape: str, day_first: bool) -> Instants:
    spaced = pc.replace_substring_regex(pc.utf8_lower(text), r"[\s\x{a0}\x{202f}]+", " ")
    found = pc.extract_regex(spaced, _pattern(shape))
    fields = dict(zip((field.name for field in found.type), found.flatten(), strict=True))

    def number(name: str, default: int = 0) -> Ints:
        if name not in fields:
            return np.full(len(text), default)
        digits = pc.utf8_rpad(fields[name], 6, "0") if name == "fraction" else pc.utf8_lpad(fields[name], 1, "0")
        return np.where(has(name), to_numpy(digits.cast(pa.int64())), default)

    def has(name: str, start: str = "") -> Bools:
        return to_numpy(pc.match_substring_regex(fields[name], f"^{start or '.'}")) if name in fields else absent

    absent = np.zeros(len(text), bool)
    year, day = number("year"), number("day", 1)
    month: Ints = number("month", 1) + 3 * (number("quarter", 1) - 1)
    year = np.where(year < 100, year + np.where(year < 69, 2000, 1900), year)
    if "first" in fields:
        day, month = (number("first"), number("next")) if day_first else (number("next"), number("first"))
    if "name" in fields:
        month = to_numpy(looked_up(fields["name"], MONTHS))
    first_of_month = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    days = first_of_month.astype("datetime64[D]") + (day - 1)
    hour, minute, second = number("hour"), number("minute"), number("second")
    valid = to_numpy(found.is_valid()) & (month >= 1) & (month <= 12) & (days.astype("datetime64[M]") == first_of_month)
    valid &= (hour * 60 + minute <= 24 * 60) & (minute < 60) & (second <= 60) & ~(has("half") & (hour > 12))
    hour = np.where(has("half"), hour % 12 + 12 * has("half", "p"), hour)
    ahead = np.where(has("sign", "-"), -1, 1) * (60 * number("ahead") + number("ahead_minutes"))
    if "zone" in fields:
        ahead += 60 * to_numpy(looked_up(fields["zone"], _HOURS_AHEAD))
    micros = days.astype(np.int64) * DAY + ((hour * 60 + minute - ahead) * 60 + second) * SECOND + number("fraction")
    return Instants(micros, valid, has("zone") | has("sign"))
