"""Numbers as people write them."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from math import isnan

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .buffers import Cells, from_numpy, string, to_numpy
from .durations import is_duration, is_time_unit, parse_durations
from .text import MISSING_NUMBER, NO_TEXT, as_text, is_number, plain, rewritten, without

EXACT_WHOLE_NUMBERS = 2**53
"""A float holds every whole number below this."""

_DOUBLE = pa.float64()
_FEW = 100
_EXPONENT = r"(?:[eE][+-]?\d+)?"
_PLAIN = rf"^[+-]?(?:(?:\d+\.?\d*|\.\d+){_EXPONENT}|(?i:inf|infinity))$"
_CURRENCY = r"(?:[A-Z]{0,2}\$|[€£¥₹₩₽₺₪₫฿]|USD|EUR|GBP|CHF)"

# With a decimal point, thousands may be grouped the Indian way too: 12,34,567.
_POINT_DIGITS = r"[1-9]\d{0,2}(?:,\d\d)*(?:,\d{3})+(?:\.\d*)?"
_COMMA_DIGITS = rf"(?:[1-9]\d{{0,2}}(?:\.\d{{3}})+(?:,\d*)?|\d*,\d+{_EXPONENT})"
_AROUND = r"^[^\d.,]{{0,5}}{}(?:[^\d.,][^.,]{{0,11}})?$"

_REWRITES = (
    ("[−–\u2010]", "-"),
    (r"""^=?["'](.*)["']$|^'(.*)$""", r"\1\2"),
    (rf"^([-+(]?) ?{_CURRENCY} ?| ?{_CURRENCY}(\)?)$", r"\1\2"),
    (r"^\((.*)\)$|^(.*\d)-$", r"-\1\2"),
    (r"^([+-]) +", r"\1"),
    (r"[ '’_](\d{3})", r"\1"),
    (" ?%$", "e-2"),
    ("∞", "inf"),
)
"""What makes a formatted number plain: minus signs, quotes, currencies, accountants' negatives, groups, percent."""

_LOOKS_LIKE_NUMBER = re.compile(
    rf"[-+−(]? ?{_CURRENCY}? ?-?(?:(?:\d+(?:[\s,.'’]\d+)*\.?|[.,]\d+){_EXPONENT}|(?i:inf|infinity))"
    rf"\s?(?:%|{_CURRENCY})?[-)]?"
)


def looks_like_number(cell: str) -> bool:
    return len(cell) < 64 and _LOOKS_LIKE_NUMBER.fullmatch(cell) is not None


def parse_numbers(cells: Cells, missing: Sequence[str] = (), unit: str | None = None) -> tuple[Cells, pa.Array]:
    """The cells as float64, and the stray texts that were no number. Those, NaN and `missing` become null.

    If the unit is one of time, durations in any other are converted to it.
    """
    if not missing and cells.type == _DOUBLE and not _has_nan(cells):
        return cells, NO_TEXT
    strays = NO_TEXT
    if pa.types.is_dictionary(cells.type):
        cells = plain(cells)
    if unit and is_time_unit(unit) and is_duration(cells.type):
        numbers = parse_durations(cells, unit)
    elif (is_number(cells.type) and not pa.types.is_decimal(cells.type)) or pa.types.is_boolean(cells.type):
        numbers = cells.cast(pa.float64(), safe=False)
    elif (numbers := _all_plain(cells) if cells.type == pa.string() else None) is None:
        text = without(as_text(cells), (*MISSING_NUMBER, *missing))
        numbers = _from_text(text, unit)
        if numbers.null_count > text.null_count:
            strays = text.filter(pc.and_(numbers.is_null(), text.is_valid()))
    if not (codes := missing_codes(missing)) and not _has_nan(numbers):
        return numbers, strays
    stored = np.array(codes, np.float32 if cells.type == pa.float32() else np.float64)
    absent = pc.or_(pc.is_nan(numbers), pc.is_in(numbers, from_numpy(stored.astype(np.float64))))
    if pc.any(absent).as_py():
        numbers = pc.if_else(absent, pa.nulls(1, pa.float64())[0], numbers)
    return numbers, strays


def _has_nan(numbers: Cells) -> bool:
    """It may also be true for what lies under a null."""
    for part in numbers.chunks if isinstance(numbers, pa.ChunkedArray) else [numbers]:
        if len(part) and isnan(np.frombuffer(part.buffers()[1], np.float64, len(part), 8 * part.offset).max()):
            return True
    return False


def _all_plain(text: Cells) -> Cells | None:
    """The numbers, if every cell is a plain one. The first few go first, since a failing cast tries every cell."""
    with suppress(pa.ArrowInvalid):
        if len(text) > _FEW:
            text.slice(0, _FEW).cast(_DOUBLE)
        return text.cast(_DOUBLE)
    return None


def missing_codes(missing: Iterable[str]) -> list[float]:
    """The spellings of a missing value that are numbers, so that -200 covers -200.0 too."""
    return [float(spelling) for spelling in missing if re.match(_PLAIN, spelling)]


def with_decimal_point(text: pa.Array) -> pa.Array:
    """Rewrite the numbers among these cells from 1.234,5 to 1234.5. Other text stays."""
    local = pc.match_substring_regex(text, _AROUND.format(r"(?:\d{1,3}[\s\x{a0}\x{202f}'])*" + _COMMA_DIGITS))
    if not local.true_count:
        return text
    return pc.if_else(local, pc.replace_substring(pc.replace_substring(text, ".", ""), ",", "."), text)


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """What the cells prove about their decimal mark: "." or ",". A cell such as 1,234 gives "?," and 1.234 "?."."""
    marks = set()
    for cell in cells:
        digits = re.sub(r"[^\d.,]", "", re.sub(r"[eE][+-]?\d+$", "", cell))
        point = re.fullmatch(rf"{_POINT_DIGITS}|\d*\.\d+", digits)
        comma = re.fullmatch(_COMMA_DIGITS, digits)
        if point and comma:
            marks.add("?," if "," in digits else "?.")
        elif point or comma:
            marks.add("." if point else ",")
    return marks


def _from_text(text: pa.Array, unit: str | None) -> pa.Array:
    if (numbers := _all_plain(text)) is not None:
        return numbers
    coded = text.dictionary_encode()
    formatted = ~to_numpy(pc.match_substring_regex(coded.dictionary, _PLAIN))
    distinct = rewritten(coded.dictionary, formatted, lambda cells: _unformatted(cells, unit))
    numbers = distinct.cast(_DOUBLE).take(coded.indices)
    if unit and is_time_unit(unit) and numbers.null_count > text.null_count:
        return pc.coalesce(numbers, parse_durations(text, unit))
    return numbers


def _unformatted(text: pa.Array, unit: str | None) -> pa.Array:
    """Each cell as a plain number, or null."""
    if unit:
        text = pc.if_else(pc.ends_with(text, unit), pc.utf8_slice_codeunits(text, 0, -len(unit)), text)
    text = pc.utf8_trim_whitespace(pc.utf8_normalize(text, "NFKC"))
    for pattern, replacement in _REWRITES:
        text = pc.replace_substring_regex(text, pattern, replacement)
    grouped = pc.match_substring_regex(text, rf"^[+-]?{_POINT_DIGITS}{_EXPONENT}$")
    text = pc.if_else(grouped, pc.replace_substring(text, ",", ""), text)
    text = pc.if_else(pc.match_substring_regex(text, _PLAIN), text, with_decimal_point(text))
    return pc.if_else(pc.match_substring_regex(text, _PLAIN), text, string(None))
