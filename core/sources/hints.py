"""What looks wrong about a column: counters, identifiers, codes taken for numbers, numbers that mean missing."""

import re

import numpy as np

from .dates import epoch_unit
from .names import ROW_NAME
from .profile import Profile

_ID_WORDS = {"id", "uuid", "guid", "key", "idx", "rowid"}
_CODE_WORDS = {"id", "code", "type", "category", "zip", "zipcode", "postcode"}


def reason_to_leave_out(name: str, profile: Profile) -> str | None:
    """Why monitoring this column would alarm on every window, if it would."""
    if profile.is_numeric and not profile.has_leading_zeros:
        return _numeric_reason(name, profile)
    if not profile.is_numeric and profile.is_dates:
        return "dates or times; --time orders the rows by them"
    if profile.is_image_paths:
        return "paths of images; --image monitors the pictures"
    count = len(profile.text)
    if count >= 10 and profile.is_prose:
        return "free text; --text monitors it"
    if count >= 10 and profile.distinct > 0.95 * count:
        return "an identifier: nearly every value differs; --categorical monitors it"
    return None


def is_named_as_code(name: str, profile: Profile) -> bool:
    return _last_word(name) in _CODE_WORDS and profile.is_whole


def numeric_hint(profile: Profile) -> str | None:
    if (code := _missing_code(profile)) is not None:
        return f"{code:g} seems to stand for a missing value; if so, give --missing {code:g}"
    if profile.is_whole and 3 <= len(profile.values) <= min(12, len(profile.numbers) / 5):
        return f"{len(profile.values)} whole values; if they are codes, give --categorical"
    return None


def _numeric_reason(name: str, profile: Profile) -> str | None:
    numbers, values = profile.numbers, profile.values
    all_differ = len(values) == len(numbers) >= 5
    named = name == ROW_NAME or name.startswith("Unnamed: ") or _last_word(name) in _ID_WORDS
    if profile.is_whole and len(values) > 0.95 * len(numbers) >= 4 and named:
        return "an identifier: nearly every value differs; --numeric monitors it"
    consecutive = all_differ and profile.is_whole and values[-1] - values[0] == len(values) - 1
    if (consecutive and (len(values) >= 10 or (np.diff(numbers) > 0).all())) or _only_rises(profile):
        is_time = profile.is_whole and epoch_unit(values[0]) and epoch_unit(values[-1])
        return "a clock; --time orders the rows by it" if is_time else "a counter; --numeric monitors it"
    return None


def _only_rises(profile: Profile) -> bool:
    """Whether the column never falls, and climbs as counters and clocks do: by whole numbers, or by even steps."""
    if len(profile.values) < 20:
        return False
    steps = np.diff(profile.numbers / 2)
    if (steps < 0).any():
        return False
    rises = steps[steps > 0]
    even = np.mean(np.abs(rises - np.median(rises)) <= 0.25 * np.median(rises)) >= 0.8
    is_time = epoch_unit(profile.values[0]) and epoch_unit(profile.values[-1])
    return bool(is_time or (even and not profile.is_whole) or (profile.is_whole and _no_sorted_sample(profile)))


def _no_sorted_sample(profile: Profile) -> bool:
    """A table sorted by age is not counting: there the values repeat, and unevenly."""
    return len(profile.values) > 0.9 * len(profile.numbers) or np.std(profile.counts) < 0.25 * np.mean(profile.counts)


def _missing_code(profile: Profile) -> float | None:
    """A lowest or highest value such as -200 or 9999 that stands far apart from all the others."""
    values, counts = profile.values, profile.counts
    if len(values) == 1 and values[0] <= -99 and values[0] % 1 == 0:
        return float(values[0])
    if len(values) < 6 or np.abs(values).max() > 1e100:
        return None
    low, high = values[0], values[-1]
    nines_low, nines_high = (re.fullmatch(r"-?99+(\.9+)?", f"{value:.10g}") for value in (low, high))
    if low <= -9 and (nines_low or (low % 1 == 0 and counts[0] > 1)):
        spread = values[-1] - values[1] if values[1] < 0 else 0
        if values[1] - low > spread:
            return float(low)
    return float(high) if nines_high and high - values[-2] > (values[-2] - values[0]) / 2 else None


def _last_word(name: str) -> str:
    words = re.findall(r"[A-Z]?[a-z]+|[A-Z]+|\d+", name)
    return words[-1].lower() if words else ""
