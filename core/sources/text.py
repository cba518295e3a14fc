"""Cells of any type as text, and the usual spellings of a missing value."""

import json
from collections.abc import Callable, Iterable, Mapping
from functools import lru_cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ..arrays import Bools
from .buffers import Cells, from_numpy, string, strings, taken, whole

MISSING = (
    *("", "NA", "N/A", "n/a", "N/a", "n.a.", "N.A.", "NaN", "nan", "NAN", "-nan", "-NaN", "NaT", "<NA>", "\\N", "?"),
    *("null", "NULL", "Null", "(null)", "None", "undefined", "-", "--", "---", "–", "—", "."),
    *("#N/A", "#NA", "#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#NULL!"),
)
"""Missing in any column, unless the reference shows one to be a category."""

MISSING_NUMBER = (*MISSING, "na", "Na", "none", "NONE", "nil", "missing", "Missing", "MISSING", "..", "...")
"""Missing among numbers, booleans and times."""

NO_TEXT = pa.nulls(0, pa.string())
BYTE_STRINGS = (pa.string(), pa.large_string(), pa.binary(), pa.large_binary())
"""The types whose cells `pc.binary_length` can measure."""

_PADDING = " \t\r\n\0\u00a0\u2009\u200b\u202f\u3000\ufeff"


def is_number(type_: pa.DataType) -> bool:
    return pa.types.is_integer(type_) or pa.types.is_floating(type_) or pa.types.is_decimal(type_)


def is_text(type_: pa.DataType) -> bool:
    return type_ in (pa.string(), pa.large_string(), pa.string_view())


def is_list(type_: pa.DataType) -> bool:
    return pa.types.is_list(type_) or pa.types.is_large_list(type_) or pa.types.is_fixed_size_list(type_)


def plain(cells: Cells) -> pa.Array:
    """The cells in one piece, without dictionary, run-length or extension wrapping."""
    if cells.type == pa.string():
        return whole(cells)
    if pa.types.is_run_end_encoded(cells.type):
        return plain(pc.run_end_decode(cells))
    if isinstance(cells.type, pa.BaseExtensionType):
        return plain(whole(cells).storage)
    if pa.types.is_dictionary(cells.type):
        chunks = cells.chunks if isinstance(cells, pa.ChunkedArray) and cells.num_chunks else [whole(cells)]
        return pa.concat_arrays([taken(_narrow(chunk.dictionary), chunk.indices) for chunk in chunks])
    return _narrow(whole(cells))


def as_text(cells: Cells) -> pa.Array:
    """The cells as a CSV file would hold them, without padding."""
    array = plain(cells)
    if pa.types.is_nested(array.type):
        return strings(None if cell is None else json.dumps(cell, default=str) for cell in array.to_pylist())
    try:
        text = array if array.type == pa.string() else array.cast(pa.string())
        return text if _is_bare(text) else pc.utf8_trim(text, _PADDING)
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        return strings(cell.hex() if isinstance(cell, bytes) else cell and str(cell) for cell in array.to_pylist())


def _is_bare(text: pa.Array) -> bool:
    """Whether all of it is ASCII without spaces. That is far quicker to see than trimming is."""
    _, offsets, data = text.buffers()
    if not len(text) or data is None:
        return True
    start, end = np.frombuffer(offsets, np.int32, len(text) + 1, 4 * text.offset)[:: len(text)]
    return bool(np.frombuffer(data, np.int8, end - start, start).min(initial=127) > 32)


def without(text: pa.Array, spellings: Iterable[str]) -> pa.Array:
    """Text with nulls in place of these spellings."""
    found = pc.is_in(text, _as_set(tuple(spellings)))
    return pc.if_else(found, string(None), text) if found.true_count else text


def rewritten(text: pa.Array, chosen: Bools, rewrite: Callable[[pa.Array], pa.Array]) -> pa.Array:
    """Text with the chosen cells rewritten. `rewrite` gets each distinct one once."""
    if not chosen.any():
        return text
    mask = from_numpy(chosen)
    distinct = text.filter(mask).dictionary_encode()
    return pc.replace_with_mask(text, mask, taken(rewrite(distinct.dictionary), distinct.indices))


def looked_up(text: pa.Array, table: Mapping[str, int]) -> pa.Array:
    """Each cell's number or truth value in a table; null if it has none."""
    return from_numpy(np.array(list(table.values()))).take(pc.index_in(text, strings(table)))


@lru_cache(maxsize=64)
def _as_set(spellings: tuple[str, ...]) -> pa.Array:
    return strings(spellings)


def _narrow(array: pa.Array) -> pa.Array:
    return array.cast(pa.string()) if is_text(array.type) else array
