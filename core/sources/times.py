"""A stream's times: one format for each file, and a survey of the whole column before any row is handed on."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..arrays import Bools, Ints
from ..errors import InputError
from ..settings.reading import ReadingSettings
from ..wording import shown
from .buffers import from_numpy, to_numpy
from .dates import DAY, MONTHS, UNITS, Instants, epoch_unit, joined, parse_count, parse_pattern, parse_shape, shape_of
from .pieces import Notes, PlacedPiece
from .text import MISSING_NUMBER, as_text, plain, without

_NATIVE = "timestamps"
_ALL_DIGITS = ("year", "yyyymm", "yyyymmdd", "yyyymmddhhmm")
_TWO_WAY = ("day and month", "day.month.year")
_PARTS = ("year|yr|yyyy", "month|mnth|mon|mo|mm", "day|dd|.*date", "hour|hr|hh|time", "minute|min", "second|sec")


@dataclass(frozen=True)
class TimeFormat:
    """How one file writes its times."""

    shape: str
    """A key of `SHAPES` or of `UNITS`, a strptime pattern, or "timestamps"."""
    date_parts: int = 1
    hhmm: bool = False
    """Whether a separate time of day is a number such as 930."""
    day_first: bool = True

    def describe(self) -> str:
        if self.shape in _TWO_WAY:
            return "day first" if self.day_first else "month first"
        return f"{self.shape} since 1970" if self.shape in UNITS and self.shape != "excel" else self.shape

    def parse(self, parts: list[pa.Array]) -> Instants:
        if self.shape == _NATIVE:
            zone = getattr(parts[0].type, "tz", None)
            times = parts[0].cast(pa.timestamp("us", zone), safe=False)
            return Instants.uniform(to_numpy(times), to_numpy(times.is_valid()), zone is not None)
        text = self.text(parts)
        if self.shape in UNITS:
            return parse_count(text, self.shape)
        return parse_pattern(text, self.shape) if "%" in self.shape else parse_shape(text, self.shape, self.day_first)

    def text(self, parts: list[pa.Array]) -> pa.Array:
        if len(parts) > 1:
            return joined(parts, self.date_parts, self.hhmm)
        return pc.replace_substring_regex(parts[0], r"\.0+$", "") if self.shape in _ALL_DIGITS else parts[0]


@dataclass(frozen=True)
class WallClock:
    """What a `Localiser` keeps of the times that it has seen."""

    recent: tuple[int, int] = (0, 1)
    in_repeat: bool = False
    second_pass: bool = False
    has_ties: bool = False


@dataclass(frozen=True)
class Surveyed:
    """What the rows before a mark tell of the times. It is all that a survey needs to go on from there."""

    zone: str | None
    ordered: bool
    last: tuple[int, ...]
    """The last time, if there is one."""
    clock: WallClock | None
    day_first: bool | None
    """None if no file's format leaves that open."""
    format: TimeFormat | None
    allowed: tuple[bool, ...]
    """The format of the mark's own file, and the values of `day_first` that this file allows."""


@dataclass(frozen=True)
class Survey:
    """What only the whole time column can tell."""

    formats: Mapping[str, TimeFormat] = field(default_factory=dict)
    """By file. One without any time has none."""
    zone: str | None = None
    ordered: bool = True
    marks: Mapping[tuple[int, int], Surveyed] = field(default_factory=dict)
    """By file and row, the marks before which no later row can change how a time is read."""


class Localiser:
    """Turns a stream of wall-clock times into UTC.

    A time that the clocks skipped is read with the offset from before the change. In the hour that they repeat, the
    second pass starts where the times step back, or where one recurs in a series that otherwise has no ties.
    """

    def __init__(self, zone: str, clock: WallClock | None = None) -> None:
        self._zone, self.clock = zone, clock or WallClock()

    def __call__(self, wall: Ints) -> Ints:
        early, late = self._assume(wall, "earliest"), self._assume(wall, "latest")
        skipped = late - early == 1  # The two are then the instants on either side of the change.
        placed = early.copy()
        if skipped.any():
            placed[skipped] = self._assume(wall[skipped] - DAY, "earliest") + DAY
        history = np.concatenate([self.clock.recent, wall])
        repeated = np.concatenate([[self.clock.in_repeat], (early != late) & ~skipped])
        second_pass, has_ties = self.clock.second_pass, self.clock.has_ties
        for row in np.flatnonzero(repeated[1:]):
            older, previous, now = history[row : row + 3]
            if not repeated[row] or abs(now - previous) > late[row] - early[row]:
                second_pass, has_ties = False, bool(older == previous)
            elif now < previous or (now == previous and not has_ties):
                second_pass = True
            if second_pass:
                placed[row] = late[row]
        self.clock = WallClock((int(history[-2]), int(history[-1])), bool(repeated[-1]), second_pass, has_ties)
        return placed

    def _assume(self, wall: Ints, choice: str) -> Ints:
        times = from_numpy(wall).cast(pa.timestamp("us"))
        return to_numpy(pc.assume_timezone(times, self._zone, ambiguous=choice, nonexistent=choice))


class TimeReader:
    """Reads the times of a stream's pieces, in order."""

    def __init__(
        self, survey: Survey, zone: str | None, settings: ReadingSettings, notes: Notes, clock: WallClock | None
    ) -> None:
        self._formats, self._zone, self._settings, self._notes = survey.formats, zone, settings, notes
        self._has_offsets = survey.zone is not None
        local_zone = settings.timezone or (None if self._has_offsets else zone)
        self._localise = Localiser(local_zone, clock) if local_zone else None

    @property
    def clock(self) -> WallClock | None:
        return self._localise.clock if self._localise else None

    def __call__(self, piece: PlacedPiece) -> pa.Array:
        """The piece's times; null for a row that has none."""
        micros: Ints = np.zeros(len(piece.table), np.int64)
        valid: Bools = np.zeros(len(piece.table), bool)
        if format_ := self._formats.get(piece.where):
            parts = _parts(piece, self._settings)
            instants = format_.parse(parts)
            if not piece.unfinished:
                _check_read(instants.valid, parts, format_, piece, self._settings)
                if not self._localise and format_.shape not in UNITS:
                    self._check_offsets(instants, piece)
            instants = instants.without_placeholders()
            micros, valid = _in_utc(instants, self._localise), instants.valid
        if not valid.all():
            row = piece.first_in_file + int(np.argmin(valid)) + 1
            self._notes.add("no time", f"{piece.where}: rows without a time are skipped, first row {row:,}.")
        return from_numpy(micros, valid).cast(pa.timestamp("us", self._zone))

    def _check_offsets(self, instants: Instants, piece: PlacedPiece) -> None:
        odd = instants.valid & (instants.aware != self._has_offsets)
        if odd.any():
            raise InputError(
                f"{piece.where}: the time in row {piece.first_in_file + int(np.argmax(odd)) + 1:,} has "
                f"{'no' if self._has_offsets else 'an'} offset from UTC, unlike earlier ones. "
                "Give --timezone, the zone of the times without one."
            )


def _in_utc(instants: Instants, localise: Localiser | None) -> Ints:
    local = instants.valid & ~instants.aware
    if localise is None or not local.any():
        return instants.micros
    micros = instants.micros.copy()
    micros[local] = localise(micros[local])
    return micros


def survey_times(
    pieces: Iterable[PlacedPiece], settings: ReadingSettings, notes: Notes, before: Surveyed | None = None
) -> Survey:
    """Find each file's format, the order of day and month, the zone, and whether the rows are in order.

    If the pieces begin at a mark, `before` tells of the rows up to it.
    """
    surveyor, marks = _Surveyor(settings, notes, before), {}
    for piece in pieces:
        if before is not None:
            surveyor.enter(piece.where, before)
            before = None
        if piece.mark and (state := surveyor.state(piece.where)):
            marks[piece.mark.file, piece.mark.row] = state
        surveyor.see(piece)
    return replace(surveyor.finish(), marks=marks)


class _Surveyor:
    def __init__(self, settings: ReadingSettings, notes: Notes, before: Surveyed | None) -> None:
        self._settings, self._notes, self._has_times = settings, notes, before is not None
        self._formats: dict[str, TimeFormat] = {}
        self._zone = before.zone if before else settings.timezone
        self._earlier = set() if before is None or before.day_first is None else {before.day_first}
        self._orders = _DayOrders(settings, self._earlier)
        self._checks = {day_first: _OrderCheck(settings.timezone, before) for day_first in (True, False)}

    def enter(self, where: str, before: Surveyed) -> None:
        """Take up a file in its middle."""
        if before.format is not None:
            self._formats[where] = before.format
            if before.format.shape in _TWO_WAY:
                self._orders.allowed[where] = set(before.allowed)

    def state(self, where: str) -> Surveyed | None:
        orders, is_two_way = self._orders, bool(self._orders.allowed or self._earlier)
        if not self._has_times or (is_two_way and len(orders.proven) != 1):
            return None
        day_first = next(iter(orders.proven)) if is_two_way else None
        check, allowed = self._checks[day_first is not False], tuple(orders.allowed.get(where, ()))
        last = tuple(check.last.tolist())
        return Surveyed(self._zone, check.ordered, last, check.clock, day_first, self._formats.get(where), allowed)

    def see(self, piece: PlacedPiece) -> None:
        formats, parts = self._formats, _parts(piece, self._settings)
        present, is_first = _present(parts), not self._has_times
        if not present.any() or (piece.unfinished and not is_first and piece.where not in formats):
            return
        self._has_times = True
        if piece.where not in formats:
            formats[piece.where] = _detect([part.filter(from_numpy(present)) for part in parts], piece, self._settings)
        format_ = formats[piece.where]
        if format_.shape in _TWO_WAY:
            readings = {first: replace(format_, day_first=first).parse(parts) for first in (True, False)}
            self._orders.see(piece.where, format_, readings, parts)
        else:
            readings = dict.fromkeys((True, False), format_.parse(parts))
        for day_first, instants in readings.items():
            self._checks[day_first].follow(instants.without_placeholders())
            if is_first and not self._zone and format_.shape not in UNITS and instants.aware[instants.valid][:1].any():
                self._zone = _own_zone(parts[0], self._notes)

    def finish(self) -> Survey:
        formats = {where: self._orders.settle(where, format_) for where, format_ in self._formats.items()}
        used = {format_.day_first for format_ in formats.values() if format_.shape in _TWO_WAY} | self._earlier
        if self._earlier and used != self._earlier:
            raise InputError("The new rows have another order of day and month, so the source has to be read whole.")
        return Survey(formats, self._zone, len(used) < 2 and self._checks[used != {False}].ordered)


class _OrderCheck:
    """Whether the times, under one order of day and month, never fall."""

    def __init__(self, zone: str | None, before: Surveyed | None) -> None:
        self._localise = Localiser(zone, before.clock if before else None) if zone else None
        self.last: Ints = np.array(before.last if before else (), np.int64)
        self.ordered = before is None or before.ordered

    @property
    def clock(self) -> WallClock | None:
        return self._localise.clock if self._localise else None

    def follow(self, instants: Instants) -> None:
        if self.ordered:
            times = np.concatenate([self.last, _in_utc(instants, self._localise)[instants.valid]])
            self.ordered, self.last = bool((np.diff(times) >= 0).all()), times[-1:]


class _DayOrders:
    """Which of day-first and month-first each file allows. A file that allows both follows the others."""

    def __init__(self, settings: ReadingSettings, proven: set[bool]) -> None:
        self._given = {"day-first": True, "month-first": False}.get(settings.time_format or "")
        self.allowed: dict[str, set[bool]] = {}
        self._examples: dict[str, str] = {}
        self.proven = {*proven} if self._given is None else {self._given}
        """The values of `day_first` that some file, or else the user, insists on."""

    def see(self, where: str, format_: TimeFormat, readings: dict[bool, Instants], parts: list[pa.Array]) -> None:
        allowed = self.allowed.setdefault(where, {True, False})
        day, month = readings[True], readings[False]
        if (proofs := np.flatnonzero(day.valid != month.valid)).size and len(allowed) == 2:
            allowed.remove(not day.valid[proofs[0]])
            self.proven |= allowed if self._given is None else set()
        if (doubts := np.flatnonzero(day.valid & month.valid & (day.micros != month.micros))).size:
            self._examples.setdefault(where, format_.text(parts)[int(doubts[0])].as_py())

    def settle(self, where: str, format_: TimeFormat) -> TimeFormat:
        if format_.shape not in _TWO_WAY:
            return format_
        if self._given is not None:
            return replace(format_, day_first=self._given)
        allowed = self.proven if len(self.allowed[where]) == 2 else self.allowed[where]
        if len(allowed) != 1 and where in self._examples and format_.shape != "day.month.year":
            raise InputError(
                f"{where}: no date tells whether {shown(self._examples[where])} has the day or the month first. "
                "Give --time-format day-first, or --time-format month-first."
            )
        return replace(format_, day_first=allowed != {False})


def _parts(piece: PlacedPiece, settings: ReadingSettings) -> list[pa.Array]:
    """The time columns: a lone one of timestamps as it is, else text, from the largest unit to the smallest."""
    names = list(settings.time)
    ranks = [next((at for at, part in enumerate(_PARTS) if re.fullmatch(part, name.lower())), -1) for name in names]
    if -1 not in ranks and "%" not in (settings.time_format or ""):
        names = [name for _, name in sorted(zip(ranks, names, strict=True), key=lambda pair: pair[0])]
    columns = [plain(piece.required(name, "--time")) for name in names]
    if len(columns) == 1 and _is_native(columns[0]):
        return columns
    return [without(as_text(column), (*MISSING_NUMBER, *settings.missing)) for column in columns]


def _is_native(column: pa.Array) -> bool:
    return pa.types.is_timestamp(column.type) or pa.types.is_date(column.type)


def _present(parts: list[pa.Array]) -> Bools:
    return np.logical_and.reduce([to_numpy(part.is_valid()) for part in parts])


def _detect(parts: list[pa.Array], piece: PlacedPiece, settings: ReadingSettings) -> TimeFormat:
    given = settings.time_format or ""
    if _is_native(parts[0]):
        return TimeFormat(_NATIVE)
    firsts = [re.sub(r"^(\d+)\.0+$", r"\1", part[0].as_py()) for part in parts]
    is_part = (firsts[0].isdigit() and len(firsts[0]) <= 4) or firsts[0].lower() in MONTHS
    date_parts = min(len(parts), 3) if is_part and "%" not in given else 1
    clock = parts[date_parts:]
    hhmm = len(clock) == 1 and pc.match_substring_regex(clock[0], r"^\d{3,4}(\.0)?$").true_count > 0
    example = joined([part[:1] for part in parts], date_parts, hhmm)[0].as_py()
    shape = given if given in UNITS or "%" in given else shape_of(example)
    if shape is None and re.fullmatch(r"[+-]?\d+(\.\d*)?([eE][+-]?\d+)?", example):
        shape = epoch_unit(float(example)) or shape_of(f"{float(example):.15g}")
        if shape is None:
            raise InputError(
                f"{piece.where}: {shown(example)} in --time {','.join(settings.time)} is a number but no plain date. "
                "Give its unit with --time-format (s, ms, us, ns or excel), or leave out --time to count rows."
            )
    if shape is None:
        raise InputError(
            f"{piece.where}: {shown(example)} in --time {','.join(settings.time)} is no date in a known format. "
            "Name the date and the time of day (--time DATE,TIME), or give a pattern (--time-format '%d %b %Y')."
        )
    return TimeFormat(shape, date_parts, hhmm)


def _check_read(
    valid: Bools, parts: list[pa.Array], format_: TimeFormat, piece: PlacedPiece, settings: ReadingSettings
) -> None:
    if valid.all() or not (unread := _present(parts) & ~valid).any():
        return
    row = int(np.argmax(unread))
    text = " ".join(part[row].as_py() for part in parts)
    raise InputError(
        f"{piece.where}: row {piece.first_in_file + row + 1:,} has {shown(text)} in --time {','.join(settings.time)}, "
        f"which is no time in the column's format ({format_.describe()}). Mend it, give --time-format, or skip such "
        "rows by naming the value in --missing."
    )


def _own_zone(column: pa.Array, notes: Notes) -> str:
    """The zone for times that carry their offsets: that of a typed column, else UTC."""
    zone = getattr(column.type, "tz", None) or ""
    if "/" in zone:
        return zone
    notes.add("utc", "The times carry offsets, so windows follow UTC. --timezone sets another calendar.")
    return "UTC"
