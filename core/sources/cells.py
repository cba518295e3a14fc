"""The one place where a file's columns take the types that the schema gives them."""

import posixpath
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .buffers import Cells, from_numpy, string, strings, to_numpy
from .categories import TRUTHS, parse_categories, parse_segments
from .numbers import parse_numbers
from .schema import ARROW_TYPES, Column
from .text import MISSING, MISSING_NUMBER, as_text, is_list, is_number, plain, without

_VECTOR = r"(?s)^\[[-+\d\s.,eE]*\d[-+\d\s.,eE]*\]$"


def type_column(cells: Cells, column: Column, missing: Sequence[str]) -> tuple[Cells, pa.Array]:
    """The cells in the column's type, and the stray texts that do not fit it and became null."""
    if column.kind == "numeric":
        return parse_numbers(cells, missing, column.unit)
    if column.kind == "boolean":
        return parse_booleans(cells, missing)
    if column.kind == "embedding":
        return parse_vectors(cells, missing)
    no_strays = pa.nulls(0, pa.string())
    if column.role == "segment":
        return parse_segments(cells, missing), no_strays
    if column.kind == "categorical":
        return parse_categories(cells, column.spellings, missing), no_strays
    return without(as_text(cells), (*MISSING, *missing)), no_strays


def parse_booleans(cells: Cells, missing: Sequence[str]) -> tuple[Cells, pa.Array]:
    if pa.types.is_boolean(cells.type):
        return cells, pa.nulls(0, pa.string())
    text = without(parse_categories(cells, missing=missing), MISSING_NUMBER)
    positions = pc.index_in(pc.utf8_lower(text), strings(TRUTHS))
    flags = from_numpy(np.array(list(TRUTHS.values()))).take(positions)
    return flags, text.filter(pc.and_(flags.is_null(), text.is_valid()))


def is_vector(type_: pa.DataType) -> bool:
    if isinstance(type_, pa.BaseExtensionType):
        return is_vector(type_.storage_type)
    return is_list(type_) and is_number(type_.value_type)


def parse_vectors(cells: Cells, missing: Sequence[str]) -> tuple[Cells, pa.Array]:
    """List columns, or text such as [0.1, 0.2], as lists of float32."""
    if is_vector(cells.type):
        return plain(cells).cast(ARROW_TYPES["embedding"], safe=False), pa.nulls(0, pa.string())
    text = without(as_text(cells), (*MISSING_NUMBER, "[]", *missing))
    fits = to_numpy(pc.match_substring_regex(pc.replace_substring_regex(text, "NaN|nan|null", "0"), _VECTOR))
    inner = pc.utf8_trim(pc.if_else(from_numpy(fits), text, string(None)), "[] \n")
    parts = pc.split_pattern_regex(inner, r"\s*,\s*|\s+")
    numbers = parse_numbers(parts.values)[0].cast(pa.float32(), safe=False)
    vectors = pa.ListArray.from_arrays(parts.offsets, numbers, mask=from_numpy(~fits))
    return vectors, text.filter(from_numpy(~fits)).drop_null()


def rebased(paths: Cells, folder: str) -> pa.Array:
    """Image paths that are relative to a table in `folder`, made relative to the folder above."""
    slashed = pc.replace_substring(paths, "\\", "/")
    if folder == ".":
        return slashed
    return strings(path and posixpath.normpath(posixpath.join(folder, path)) for path in slashed.to_pylist())
