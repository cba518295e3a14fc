"""One spelling for each category, however a file writes it."""

import re
import unicodedata
from collections.abc import Sequence
from decimal import Decimal
from functools import lru_cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .buffers import Cells, strings, taken, to_numpy, whole
from .numbers import missing_codes
from .text import MISSING, as_text, rewritten, without

MOST_SPELLINGS = 1_000
TRUTHS = {
    **dict.fromkeys(("true", "t", "yes", "y", "1"), True),
    **dict.fromkeys(("false", "f", "no", "n", "0"), False),
}

_PERHAPS_CATEGORIES = ("NA", "None", "-")
_FLOAT_FORM = r"^[+-]?\d{1,30}(\.0+|(\.\d{1,30})?[eE][+-]\d\d?)$"
_NOT_PLAIN = rf"{_FLOAT_FORM}|[^ -~]"


def parse_categories(
    cells: Cells, spellings: tuple[str, ...] = (), missing: Sequence[str] = (), kept: Sequence[str] = ()
) -> pa.Array:
    """The cells as canonical text: unpadded, 1 for 1.0, and in the reference's spelling where it has one."""
    coded = _coded(cells)
    may_stand = spellings and not missing and cells.type == pa.string()
    if may_stand and not pc.is_in(coded.dictionary, _index(spellings)[0]).false_count:
        return whole(cells)
    absent = [*(spelling for spelling in MISSING if spelling not in spellings and spelling not in kept), *missing]
    absent += [f"{code:.15g}" for code in missing_codes(missing)]
    distinct = without(_canonical(as_text(coded.dictionary)), absent)
    if spellings:
        distinct = _respelt(distinct, spellings)
    return taken(distinct, coded.indices)


def parse_segments(cells: Cells, missing: Sequence[str]) -> pa.Array:
    """The values of the --by column. They are needed before any reference is, so none is respelt."""
    return parse_categories(cells, missing=missing, kept=_PERHAPS_CATEGORIES)


def choose_spellings(cells: Cells, missing: Sequence[str], none_is_missing: bool) -> tuple[str, ...]:
    """The commonest spelling of each of the commonest categories.

    A column of one- or two-character codes keeps its case, since a and A, or Aa and AA, are often meant to differ.
    """
    coded = _coded(cells)
    canonical = without(_canonical(as_text(coded.dictionary)), missing).dictionary_encode()
    counts = np.bincount(to_numpy(canonical.indices.take(coded.indices).drop_null()))
    pairs = zip(counts.tolist(), canonical.dictionary.to_pylist(), strict=True)
    ranked = [value for _, value in sorted(pairs, key=lambda pair: (-pair[0], pair[1]))][: 2 * MOST_SPELLINGS]
    others = [value for value in ranked if value not in MISSING]
    are_codes = all(len(value) <= 2 for value in others)
    chosen: dict[str, str] = {}
    for value in ranked:
        if value not in MISSING or _is_category(value, others, none_is_missing):
            chosen.setdefault(value if are_codes else fold(value), value)
    return tuple(chosen.values())[:MOST_SPELLINGS]


def _coded(cells: Cells) -> pa.DictionaryArray:
    """So that only the distinct values need be turned into text."""
    is_simple = cells.type == pa.string() or pa.types.is_integer(cells.type)
    return (whole(cells) if is_simple else as_text(cells)).dictionary_encode()


def fold(value: str) -> str:
    """What remains of a category without its case, spacing and final full stop."""
    folded = unicodedata.normalize("NFKC", value).casefold()
    return re.sub(r"(?<=[^\W\d]{2})\.$|(?<=\D)[\s_]+|[\s_]+(?=\D)", "", folded)


def _is_category(value: str, others: list[str], none_is_missing: bool) -> bool:
    """Whether a usual spelling of a missing value is of a kind with the column's categories."""
    if value == "NA":  # Namibia, North America
        return len(others) > 1 and all(re.fullmatch("[A-Z]{2,5}", other) for other in others) and 2 in map(len, others)
    if value == "None":
        words = [other for other in others if other[0].isupper() and fold(other) not in TRUTHS]
        return not none_is_missing and 2 * len(words) > len(others)
    return value == "-" and "+" in others


def _canonical(text: pa.Array) -> pa.Array:
    odd = to_numpy(pc.match_substring_regex(text, _NOT_PLAIN))
    return rewritten(text, odd, lambda cells: strings(map(_canonical_value, cells.to_pylist())))


def _canonical_value(value: str) -> str:
    if re.match(_FLOAT_FORM, value):
        return format(Decimal(value).normalize() + 0, "f")
    return unicodedata.normalize("NFC", value)


def _respelt(distinct: pa.Array, spellings: tuple[str, ...]) -> pa.Array:
    known, by_fold = _index(spellings)
    unknown = to_numpy(pc.and_not(distinct.is_valid(), pc.is_in(distinct, known)))
    return rewritten(distinct, unknown, lambda cells: strings(by_fold.get(fold(c), c) for c in cells.to_pylist()))


@lru_cache(maxsize=256)
def _index(spellings: tuple[str, ...]) -> tuple[pa.Array, dict[str, str]]:
    """The spellings, and each by its folded form. A yes-or-no pair also answers to true and false, or 1 and 0."""
    by_fold = {fold(spelling): spelling for spelling in reversed(spellings)}
    by_truth = {TRUTHS.get(folded): spelling for folded, spelling in by_fold.items()}
    if len(spellings) == 2 and set(by_truth) == {True, False}:
        by_fold |= {word: by_truth[truth] for word, truth in TRUTHS.items()}
    return strings(spellings), by_fold
