"""What a column of the reference holds, judged by its values and not by the type that a file gave it.

`Profile` measures the cells. The functions weigh that with the column's name, to find counters, identifiers, codes,
versions, and numbers that mean missing.
"""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import compress, filterfalse, islice, pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..arrays import Floats, Ints
from .buffers import Cells, to_numpy
from .dates import epoch_unit, shape_of
from .durations import parse_durations
from .files import IMAGE_SUFFIXES
from .names import ROW_NAME
from .numbers import EXACT_WHOLE_NUMBERS, looks_like_number, parse_numbers
from .text import MISSING_NUMBER, as_text, is_number, without

_SAMPLE = 200
"""So many of the first cells are looked at one by one, in Python."""
_CLOCK = re.compile(r"\d\d?[:.]\d\d[:.]\d\d(\.\d+)?|\d\d?:\d\d( ?[AaPp][Mm])?")
_TIME_OF_DAY = re.compile(r"([01]?\d|2[0-4]):[0-5]\d(:[0-5]\d(\.\d+)?)?")
_WORDLESS = re.compile(r"[-+0-9. ]*(?:[eE][-+][0-9][-+0-9. ]*)*")
_LIST = re.compile(r"\[[-+\d\s.,eE]+\]")
_DECADE = re.compile(r"(19|20)?\d0s")
_WITH_UNIT = re.compile(r"[-+−]?\d[\d.,]*(\s?)([^\W\d_][^\s\d]{0,7}[23²³]?|[°℃℉][A-Za-z]?)")
_ID_WORDS = {"id", "uuid", "guid", "key", "idx", "rowid"}
_CODE_WORDS = {"id", "code", "type", "category", "zip", "zipcode", "postcode"}
_VERSION_WORDS = {"version", "ver", "release", "build", "firmware", "fw", "revision", "rev", "sdk", "os", "api"}
_COUNTER_WORDS = {"counter", "cum", "cumulative", "cumsum", "running", "seq", "sequence", "serial", "odometer", "ytd"}
_PERHAPS_COUNTER_WORDS = {"total", "count", "index", "number", "num", "no", "nr", "row", "offset", "reading", "meter"}
_PERHAPS_COUNTER_WORDS |= {"order", "invoice", "ticket", "uptime"}
_AMOUNT_WORDS = {"price", "amount", "cost", "income", "salary", "wage", "revenue", "value", "balance", "fare", "age"}
_AMOUNT_WORDS |= {"weight", "height", "size", "area", "score", "population", "discount", "rate", "ratio", "tax", "fee"}
_DURATION_WORDS = {"duration", "dur", "elapsed", "wait", "waiting", "latency", "delay", "runtime", "length", "spent"}
_DURATION_WORDS |= {"lap", "pace", "took", "taken"}
_MOMENT_WORDS = {"at", "start", "started", "end", "ended", "arrival", "departure", "clock", "hour", "timestamp"}
_MOST_VERSIONS = 50
_NEARLY_ALL = 0.95
"""The share of a column's cells that must differ for it to be an identifier."""
_IDENTIFIER = "an identifier: nearly every value differs"


class Profile:
    def __init__(self, cells: Cells, missing: Sequence[str], *, clocks: bool = False) -> None:
        """With `clocks`, cells that could be times of day, such as 00:08:20, count as durations."""
        self.cells, self._missing, self._clocks = cells, missing, clocks
        self.is_native = is_number(cells.type)

    @cached_property
    def text(self) -> pa.Array:
        """The cells that have a value."""
        return self._present(self.cells)

    def _present(self, cells: Cells) -> pa.Array:
        return without(as_text(cells), (*MISSING_NUMBER, *self._missing)).drop_null()

    @cached_property
    def sample(self) -> list[str]:
        if self.is_native:
            return []
        head = self._present(self.cells[: 2 * _SAMPLE])
        return (head if len(head) >= _SAMPLE else self.text)[:_SAMPLE].to_pylist()

    @cached_property
    def _has_words(self) -> bool:
        """False if the first cells have nothing but what plain numbers are written with."""
        return _WORDLESS.fullmatch(" ".join(self.sample)) is None

    def has_more_than(self, count: float) -> bool:
        """Whether so many cells differ. Numbers that differ are written differently, and are quicker to count."""
        return len(self.values) > count or self.distinct > count

    @cached_property
    def distinct(self) -> int:
        return len(self.values) if self.is_native else pc.count_distinct(self.text).as_py()

    @cached_property
    def unit(self) -> str | None:
        return "s" if self.is_durations else self._written_unit

    @cached_property
    def _written_unit(self) -> str | None:
        """The unit after most numbers. 3G, 4G and 5G are categories, so one that clings needs many values."""
        if not self._has_words:
            return None
        found = [match for cell in self.sample if (match := _WITH_UNIT.fullmatch(cell))]
        found = [match for match in found if not looks_like_number(match[0])]
        if 2 * len(found) <= len(self.sample) or len({match[2] for match in found}) != 1:
            return None
        return found[0][2] if found[0][1] or not found[0][2].isalpha() or self.distinct > 10 else None

    @cached_property
    def is_durations(self) -> bool:
        """Whether most cells are lengths of time, other than numbers that all have one unit."""
        if not self._has_words or self._written_unit:
            return False
        if not any(cell[-1:].isalpha() or ":" in cell for cell in self.sample):
            return False
        are = to_numpy(parse_durations(self.text[:_SAMPLE]).is_valid())
        found = list(compress(self.sample, are))
        plain = sum(map(looks_like_number, self.sample))
        if not found or len(found) <= plain or len(found) + plain < 0.8 * len(self.sample):
            return False
        units = {match and match[2] for match in map(_WITH_UNIT.fullmatch, found)}
        if len(units) == 1 and None not in units:  # 2D and 3D, or 5m and 10m
            return units <= {"ms", "min", "sec", "hr", "us", "µs", "ns", "s", "h"} and not all(
                map(_DECADE.fullmatch, found)
            )
        return self._clocks or not self.is_clocks

    @property
    def is_clocks(self) -> bool:
        """Whether the cells could be times of day as well as durations."""
        return self._mostly(_TIME_OF_DAY.fullmatch)

    @property
    def fits_float(self) -> bool:
        """Whether the numbers, of which there must be some, are small enough for a float to hold every digit."""
        return bool(np.abs(self.values).max() < EXACT_WHOLE_NUMBERS)

    @cached_property
    def loses_digits(self) -> bool:
        """Whether the cells are whole numbers that a float cannot hold."""
        if not self.is_whole or self.fits_float or pa.types.is_floating(self.cells.type):
            return False
        long = self.text.filter(pc.match_substring_regex(self.text, r"^[+-]?\d{16,300}$"))
        return any(int(cell) != float(cell) for cell in long[:_SAMPLE].to_pylist())

    @cached_property
    def _parsed(self) -> tuple[Floats, pa.Array]:
        numbers, strays = parse_numbers(self.cells, self._missing, self.unit)
        return to_numpy(numbers.drop_null() if numbers.null_count else numbers), strays

    @cached_property
    def numbers(self) -> Floats:
        """The finite numbers, in order."""
        numbers = self._parsed[0]
        return numbers if (finite := np.isfinite(numbers)).all() else numbers[finite]

    @cached_property
    def values(self) -> Floats:
        """The distinct numbers, from the lowest."""
        ordered = np.sort(self.numbers)
        return ordered if (new := ordered[1:] != ordered[:-1]).all() else ordered[np.concatenate([[True], new])]

    @cached_property
    def counts(self) -> Ints:
        return np.unique(self.numbers, return_counts=True)[1]

    @property
    def is_empty(self) -> bool:
        return not len(self._parsed[0]) and not len(self._parsed[1])

    @cached_property
    def is_whole(self) -> bool:
        values = self.values
        return bool(len(values) and values[0].is_integer() and (values == np.round(values)).all())

    @cached_property
    def is_numeric(self) -> bool:
        """All numbers but for a stray word or, among many different numbers, a few words that recur."""
        if pa.types.is_boolean(self.cells.type):
            return False
        numbers, strays = len(self._parsed[0]), self._parsed[1]
        if len(strays) <= max(1, 0.02 * numbers):
            return numbers > 2 * len(strays)
        return len(self.values) > 10 and numbers > len(strays) and pc.count_distinct(strays).as_py() <= 3 + numbers / 20

    @property
    def has_leading_zeros(self) -> bool:
        """Whether the cells are digits, some of them padded as postcodes are."""
        if self.is_native or not self.is_whole or len(self._parsed[1]):
            return False
        return pc.match_substring_regex(self.text, r"^0\d{2,}$").true_count > 0

    @property
    def is_amounts(self) -> bool:
        return self.is_numeric and not self.has_leading_zeros

    @property
    def is_since_1970(self) -> bool:
        """Whether the numbers, of which there must be some, could be times that are counted from 1970."""
        return bool(epoch_unit(self.values[0]) and epoch_unit(self.values[-1]))

    @property
    def is_boolean(self) -> bool:
        return self._mostly(lambda cell: cell.lower() in ("true", "false"))

    @property
    def is_dates(self) -> bool:
        return self._mostly(lambda cell: len(cell) < 64 and (_CLOCK.fullmatch(cell) or shape_of(cell)))

    @property
    def is_image_paths(self) -> bool:
        return self._mostly(lambda cell: cell.lower().endswith(tuple(IMAGE_SUFFIXES)))

    @property
    def is_prose(self) -> bool:
        spaces = sum(cell.count(" ") for cell in self.sample)
        return 2 * self.distinct > len(self.text) and spaces > 3 * len(self.sample)

    @property
    def is_vectors(self) -> bool:
        """Whether the cells are lists of numbers, written out, and of one length."""
        if not self._mostly(_LIST.fullmatch):
            return False
        lengths = Counter(len(re.split(r"\s*,\s*|\s+", cell[1:-1].strip())) for cell in self.sample)
        length, count = lengths.most_common(1)[0]
        return length > 1 and count >= 0.9 * len(self.sample)

    def _mostly(self, holds: Callable[[str], object]) -> bool:
        """Whether something holds of the first cells, but for a stray or two."""
        allowed = max(len(self.sample) // 50, len(self.sample) >= 10)
        failures = islice(filterfalse(holds, self.sample), allowed + 1)
        return bool(self.sample) and len(list(failures)) <= allowed


def reason_to_leave_out(name: str, profile: Profile, may_be_sorted: bool) -> str | None:
    """Why monitoring this column would alarm on every window, if it would.

    Training data `may_be_sorted` by any amount. A stream that rises in a column goes on rising.
    """
    if profile.is_amounts:
        return _numeric_reason(name, profile, may_be_sorted)
    if profile.is_clocks and not _runs_like_a_clock(profile):
        return "times of day; --time orders the rows by them, and --numeric reads them as durations"
    if not profile.is_numeric and profile.is_dates:
        return "dates or times; --time orders the rows by them"
    if profile.is_image_paths:
        return "paths of images; --image monitors the pictures"
    count = len(profile.text)
    if count >= 10 and profile.is_prose:
        return "free text; --text monitors it"
    if count >= 10 and profile.distinct > _NEARLY_ALL * count:
        return f"{_IDENTIFIER}; --categorical monitors it"
    return None


def is_named_as_code(name: str, profile: Profile) -> bool:
    return _last_word(name) in _CODE_WORDS and profile.is_whole


def has_long_codes(name: str, profile: Profile) -> bool:
    """Whether numbers with more digits than a float holds are names of things: so called, recurring, or merged."""
    if not profile.loses_digits:
        return False
    distinct = pc.count_distinct(profile.text).as_py()
    named = _last_word(name) in _ID_WORDS | _CODE_WORDS
    return named or 2 * distinct <= len(profile.text) or distinct > 1.05 * len(profile.values)


def clocks_are_durations(name: str, profile: Profile) -> bool:
    """Whether cells such as 00:08:20 are durations. Times of day follow the rows' order, or fill the day."""
    words = set(name_words(name))
    if words & (_DURATION_WORDS | _MOMENT_WORDS):
        return not words & _MOMENT_WORDS or _last_word(name) in _DURATION_WORDS
    if any(cell.count(":") == 1 for cell in profile.sample):
        return any(cell.count(":") == 2 and not cell.startswith("0") for cell in profile.sample)
    middle, late = np.quantile(to_numpy(parse_durations(profile.text).drop_null()), [0.5, 0.9]) / 3600
    return not _runs_like_a_clock(profile) and (middle < 6 or late < 12)


def holds_versions(name: str, profile: Profile, quoted: bool) -> bool:
    """Whether numbers such as 1.10 are versions. `quoted` says that the file chose to store them as text."""
    last = _last_word(name)
    if profile.unit or last in _AMOUNT_WORDS or (last != "version" and profile.has_more_than(_MOST_VERSIONS)):
        return False
    cells = pc.unique(profile.text).to_pylist()
    dotted = [cell for cell in cells if re.fullmatch(r"\d+(\.\d{1,4})+", cell)]
    if not dotted or 2 * len(dotted) < len(cells) - 1 or profile.values[0] < 0:
        return False
    recur = 3 * len(cells) <= len(profile.text)
    if last == "version" or (recur and (last in _VERSION_WORDS or "version" in name_words(name))):
        return True
    minors = [cell.split(".")[1] for cell in dotted]
    if not recur or any(re.match(r"0\d", minor) for minor in minors):
        return False
    if len({float(cell) for cell in dotted if cell.count(".") == 1}) < len(dotted):  # 1.1 and 1.10, or 1.2.1
        return True
    parts = sorted((int(cell.split(".")[0]), int(minor)) for cell, minor in zip(dotted, minors, strict=True))
    steps = [after[1] - before[1] for before, after in pairwise(parts) if before[0] == after[0]]
    padded = any(minor.endswith("0") and minor != "0" for minor in minors) and 1 in map(len, minors)
    return bool(steps and np.median(steps) <= 3) and (padded or (quoted and len(cells) <= 12))


def numeric_hint(profile: Profile) -> str | None:
    if (code := _missing_code(profile)) is not None:
        return f"{code:g} seems to stand for a missing value; if so, give --missing {code:g}"
    if _only_rises(profile):
        return "sorted in the reference, and read as an amount; if it is a counter, give --ignore"
    if profile.is_whole and not profile.is_durations and 3 <= len(profile.values) <= min(12, len(profile.numbers) / 5):
        return f"{len(profile.values)} whole values; if they are codes, give --categorical"
    return None


def _numeric_reason(name: str, profile: Profile, may_be_sorted: bool) -> str | None:
    numbers, values = profile.numbers, profile.values
    all_differ = len(values) == len(numbers) >= 5
    named = name == ROW_NAME or name.startswith("Unnamed: ") or _last_word(name) in _ID_WORDS
    if profile.is_whole and len(values) > _NEARLY_ALL * len(numbers) >= 4 and named:
        return f"{_IDENTIFIER}; --numeric monitors it"
    if has_long_codes(name, profile) and pc.count_distinct(profile.text).as_py() > _NEARLY_ALL * len(numbers) >= 4:
        return f"{_IDENTIFIER}; --numeric monitors it"
    consecutive = all_differ and profile.is_whole and values[-1] - values[0] == len(values) - 1
    counts = _only_rises(profile) and not _is_sorted_amount(name, profile, may_be_sorted)
    if counts or (consecutive and (len(values) >= 10 or (np.diff(numbers) > 0).all())):
        is_time = profile.is_whole and profile.is_since_1970
        return "a clock; --time orders the rows by it" if is_time else "a counter; --numeric monitors it"
    return None


def _only_rises(profile: Profile) -> bool:
    """Whether the column never falls, and climbs as counters and clocks do: by whole numbers, or by even steps."""
    if len(profile.values) < 20 or (profile.numbers[1:] < profile.numbers[:-1]).any():
        return False
    steps = np.diff(profile.numbers / 2)
    rises = steps[steps > 0]
    even = np.mean(np.abs(rises - np.median(rises)) <= 0.25 * np.median(rises)) >= 0.8
    return profile.is_since_1970 or bool(_no_sorted_sample(profile) if profile.is_whole else even)


def _no_sorted_sample(profile: Profile) -> bool:
    """A table sorted by age is not counting: there the values repeat, and unevenly."""
    return len(profile.values) > 0.9 * len(profile.numbers) or np.std(profile.counts) < 0.25 * np.mean(profile.counts)


def _is_sorted_amount(name: str, profile: Profile, may_be_sorted: bool) -> bool:
    """Whether a rising column is a sorted sample, whose steps are as uneven as chance and widen towards an end."""
    numbers, words = profile.numbers / np.abs(profile.values).max(), set(name_words(name))
    steps = np.diff(numbers)
    if words & _COUNTER_WORDS or steps.std() < 0.7 * steps.mean():
        return False
    if profile.is_since_1970:
        return _last_word(name) in _AMOUNT_WORDS or profile.values[-1] > 3 * profile.values[0]
    widths = np.diff(np.quantile(numbers, np.linspace(0.01, 0.99, 21)))
    thins_out = (widths[[[0, 1], [-1, -2]]] > np.median(widths) * np.array([2.5, 1.3])).all(axis=1).any()
    if thins_out or _last_word(name) in _AMOUNT_WORDS:
        return True
    sparse = profile.is_whole and np.median(np.diff(profile.values)) > 5
    return bool(may_be_sorted and sparse) and not words & _PERHAPS_COUNTER_WORDS


def _runs_like_a_clock(profile: Profile) -> bool:
    signs = np.sign(np.diff(to_numpy(parse_durations(profile.text).drop_null())))
    return bool(abs(signs.sum()) >= max(0.5 * np.count_nonzero(signs), 3))


def _missing_code(profile: Profile) -> float | None:
    """A lowest or highest value such as -200 or 9999 that stands far apart from all the others."""
    values = profile.values
    if len(values) == 1 and values[0] <= -99 and values[0] % 1 == 0:
        return float(values[0])
    if len(values) < 6 or max(-values[0], values[-1]) > 1e100:
        return None
    low, high = values[0], values[-1]
    nines_low, nines_high = (re.fullmatch(r"-?99+(\.9+)?", f"{value:.10g}") for value in (low, high))
    if low <= -9 and (nines_low or (low % 1 == 0 and profile.counts[0] > 1)):
        spread = values[-1] - values[1] if values[1] < 0 else 0
        if values[1] - low > spread:
            return float(low)
    return float(high) if nines_high and high - values[-2] > (values[-2] - values[0]) / 2 else None


def name_words(name: str) -> list[str]:
    return [word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+|\d+", name)]


def _last_word(name: str) -> str:
    return "".join(name_words(name)[-1:])
