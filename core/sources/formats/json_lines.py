"""JSON Lines, and a JSON array of records. Nested objects become columns such as user.age."""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.json as arrow_json

from ...errors import InputError
from ...numerics.threads import thread_count
from ...wording import shown
from ..buffers import strings, to_numpy
from ..limits import MAX_WHOLE_BYTES
from ..numbers import EXACT_WHOLE_NUMBERS
from ..pieces import QUOTED, Piece, Request, check_width
from .columnar import flattened
from .encoding import Chunk

_RECORDS_A_PIECE = 20_000
_LONG_INTEGER = re.compile(rb":\s*-?\d{16,}\s*[,}]")
_REMARKS = re.compile(rb"\A(?:\s++|(?:#|//|```)[^\r\n]*+)++")


def is_json(start: bytes) -> bool:
    return re.match(rb'(\[\s*)?\{\s*["}]|\[\s*\]\s*$', _REMARKS.sub(b"", start)) is not None


def read_json(start: bytes, chunks: Iterator[Chunk], where: str, request: Request) -> Iterator[Piece]:
    if not _starts_with_record(start):
        records = _whole_document(chain([start], (chunk.data for chunk in chunks)), where)
        for first in range(0, len(records), _RECORDS_A_PIECE):
            yield Piece(_table_of(records[first : first + _RECORDS_A_PIECE], where), {"format": "JSON"}, sparse=True)
        return
    begun = request.start.place
    lines_before = begun.lines if begun else 0
    for chunk, place in chunks if begun else chain([Chunk(start)], chunks):
        table = _with_arrow(chunk)
        if table is None:
            table = _table_of(list(_records(chunk, lines_before, where, request)), where)
        elif (rounded := _past_exact(table)) and _LONG_INTEGER.search(chunk):
            exact = _table_of(list(_records(chunk, lines_before, where, request)), where)
            for name in rounded if len(exact) == len(table) else ():
                table = table.set_column(table.column_names.index(name), name, exact[name])
        yield Piece(table, {"format": "JSON Lines"}, sparse=True, place=place and replace(place, lines=lines_before))
        lines_before += chunk.count(b"\n")


def _starts_with_record(start: bytes) -> bool:
    line, _, rest = _REMARKS.sub(b"", start).replace(b"\r", b"\n").partition(b"\n")
    with suppress(ValueError, RecursionError):
        record = json.loads(line)
        return isinstance(record, dict) and (bool(rest.strip()) or _wrapped_records(record) is None)
    return False


def _with_arrow(chunk: bytes) -> pa.Table | None:
    """The chunk through pyarrow, which fails where a key changes its type."""
    options = arrow_json.ReadOptions(use_threads=thread_count() > 1)
    with suppress(pa.ArrowInvalid, pa.ArrowNotImplementedError):
        table = arrow_json.read_json(pa.BufferReader(chunk), options)
        as_written = pa.schema(map(_without_times, table.schema))
        if as_written != table.schema:
            table = arrow_json.read_json(pa.BufferReader(chunk), options, arrow_json.ParseOptions(as_written))
        return flattened(table)
    return None


def _past_exact(table: pa.Table) -> list[str]:
    """The columns in which pyarrow may have rounded whole numbers, as it does past int64 or beside a fraction."""
    floats = (field.name for field in table.schema if field.type == pa.float64())
    return [name for name in floats if (np.abs(to_numpy(table[name])) >= EXACT_WHOLE_NUMBERS).any()]


def _without_times(field: pa.Field) -> pa.Field:
    """pyarrow reads times by rules of its own, and drops their offsets."""
    if pa.types.is_struct(field.type):
        return field.with_type(pa.struct(map(_without_times, field.type)))
    return field.with_type(pa.string()) if pa.types.is_timestamp(field.type) else field


def _records(chunk: bytes, lines_before: int, where: str, request: Request) -> Iterator[Mapping[str, Any]]:
    for number, line in enumerate(chunk.splitlines(), lines_before + 1):
        record, line = None, _REMARKS.sub(b"", line)
        with suppress(ValueError, RecursionError):
            record = json.loads(line.rstrip(b", \t"), strict=False)
        if isinstance(record, dict):
            yield record
        elif line.strip() and not chunk.endswith((b"\n", b"\r")):
            request.notes.add("cut off", f"{where}: the last line is cut off. It is read once it is whole.")
        elif line.strip():
            raise InputError(f"{where}: line {number:,} is no JSON object: {shown(line.decode())}. Mend or remove it.")


def _whole_document(chunks: Iterator[bytes], where: str) -> list[Any]:
    data = bytearray()
    for chunk in chunks:
        data += chunk
        if len(data) > MAX_WHOLE_BYTES:
            raise InputError(f"{where} is one JSON document of over {MAX_WHOLE_BYTES:,} bytes. Save it as JSON Lines.")
    text, decoder, position, documents = data.decode(), json.JSONDecoder(strict=False), 0, []
    try:
        while token := re.compile(r"\S").search(text, position):
            document, position = decoder.raw_decode(text, token.start())
            documents.append(document)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{where} is not valid JSON: {error}. Mend it, or write one object a line.") from None
    records = documents
    if len(documents) == 1:
        records = documents[0] if isinstance(documents[0], list) else _wrapped_records(documents[0]) or documents
    if not all(isinstance(record, dict) for record in records):
        raise InputError(f"{where} is JSON, but no list of objects. Write one object a row.")
    return records


def _wrapped_records(document: dict[str, Any]) -> list[Any] | None:
    """The rows of {"data": [{...}, ...]}, or of columns as pandas writes them: {"x": {"0": 1.5, ...}, ...}."""
    values = list(document.values())
    if values and all(isinstance(value, dict) and all(map(str.isdigit, value)) for value in values):
        return [{name: column.get(key) for name, column in document.items()} for key in values[0]]
    lists = [value for value in values if isinstance(value, list) and value and isinstance(value[0], dict)]
    return lists[0] if len(lists) == 1 else None


def _table_of(records: Sequence[Mapping[str, Any]], where: str) -> pa.Table:
    rows = [dict(_leaves(record)) for record in records]
    names = list(dict.fromkeys(name for row in rows for name in row))
    check_width(len(names), where)
    table = flattened(pa.table({name: strings(_text(row.get(name)) for row in rows) for name in names}))
    kinds = [{type(row.get(name)) for row in rows[:100]} for name in names]
    if table.num_columns < len(names) or not set().union(*kinds) & {int, float}:
        return table
    fields = (
        field.with_metadata(QUOTED) if str in own else field for field, own in zip(table.schema, kinds, strict=True)
    )
    return pa.Table.from_arrays(table.columns, schema=pa.schema(fields))


def _text(value: Any) -> str | None:
    return value if value is None or isinstance(value, str) else json.dumps(value)


def _leaves(record: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in record.items():
        if isinstance(value, dict):
            yield from _leaves(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value
