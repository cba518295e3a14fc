"""Weka's ARFF, dense or sparse: declarations of the columns, then comma-separated rows."""

import re
from collections.abc import Iterator
from itertools import chain

import pyarrow as pa

from ...errors import InputError
from ...wording import shown
from ..buffers import whole
from ..names import tidy_names
from ..pieces import Piece, Request, check_width
from .delimited import read_rows
from .dialect import Dialect
from .encoding import Chunk
from .layout import Layout, table_of

_TOKEN = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*"|[^\s,{}]+"""
_ATTRIBUTE = re.compile(rf"(?im)^\s*@attribute\s+({_TOKEN})\s*(?:\{{\s*({_TOKEN})|(\w+))")
_DATA = re.compile(rb"(?im)^\s*@data\b.*\n?")
_COMMENT = re.compile(rb"(?m)^[ \t]*%.*\n?")
_SPARSE_CELL = re.compile(rf"(\d+)\s+({_TOKEN})")


def is_arff(start: bytes) -> bool:
    return re.match(rb"(?i)(?:\s++|%[^\r\n]*+)*+@relation\b", start) is not None


def read_arff(start: bytes, chunks: Iterator[bytes], where: str, request: Request) -> Iterator[Piece]:
    if b"\n" not in start:
        start, chunks = start.replace(b"\r", b"\n"), (chunk.replace(b"\r", b"\n") for chunk in chunks)
    data = _DATA.search(start)
    attributes = _ATTRIBUTE.findall(start[: data.start()].decode()) if data else []
    if not data or not attributes:
        raise InputError(f"{where} starts as ARFF, but lacks its @attribute lines or @data. Export it again.")
    check_width(len(attributes), where)
    if any(type_.lower() == "relational" for _, _, type_ in attributes):
        raise InputError(f"{where} has a relational attribute, which is no column of a table. Flatten it first.")
    names = tuple(tidy_names(_unquoted(name) for name, _, _ in attributes))
    nominal = {name for name, (_, first, _) in zip(names, attributes, strict=True) if first}
    first = _COMMENT.sub(b"", start[data.end() :])
    body = chain([first], (_COMMENT.sub(b"", chunk) if b"%" in chunk else chunk for chunk in chunks))
    if first.lstrip().startswith(b"{"):
        zeros = [_unquoted(value) or "0" for _, value, _ in attributes]
        tables = (table for chunk in body for table in _sparse_rows(chunk.decode(), names, zeros, where))
    else:
        quote = min("'\"", key=lambda mark: first.find(mark.encode()) % (len(first) + 1))
        delimiter = "," if b"," in first or len(names) == 1 else " "
        irregular = delimiter == " " or f" {quote}".encode() in first
        dialect = Dialect(delimiter, Layout(names, names, 0, 0), 0, irregular=irregular, quote=quote, escape="\\")
        tables = (table for table, _ in read_rows(map(Chunk, body), dialect, where, request))
    for table in tables:
        columns = {name: table[name] for name in table.column_names}
        columns |= {name: whole(columns[name]).dictionary_encode() for name in nominal & set(columns)}
        yield Piece(pa.table(columns), {"format": "ARFF"})


def _sparse_rows(text: str, names: tuple[str, ...], zeros: list[str], where: str) -> Iterator[pa.Table]:
    """Rows such as {1 X, 3 2.5}, in which a value left out is 0, or a nominal column's first."""
    rows = []
    for line in filter(str.strip, text.splitlines()):
        row = list(zeros)
        for position, value in _SPARSE_CELL.findall(line):
            if int(position) >= len(row):
                raise InputError(f"{where}: the row {shown(line)} has a column {position} that is not declared.")
            row[int(position)] = _unquoted(value)
        rows.append(row)
        if len(rows) * len(names) > 1_000_000:
            yield table_of(rows, names)
            rows = []
    yield table_of(rows, names)


def _unquoted(token: str) -> str:
    return re.sub(r"\\(.)", r"\1", token[1:-1]) if token[:1] in ("'", '"') else token
