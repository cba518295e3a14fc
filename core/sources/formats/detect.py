"""The reader for a file, chosen by its content: names lie."""

import lzma
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager

import pyarrow as pa

from ...errors import InputError
from ..files import FORMATS_READ
from ..pieces import Piece, Request
from .arff import is_arff, read_arff
from .columnar import read_arrow, read_parquet
from .delimited import read_delimited
from .encoding import Chunk, Decoder, wide_encoding
from .entry import ZIP, Entry
from .json_lines import is_json, read_json
from .workbook import read_workbook

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_UNREADABLE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, NotImplementedError, pa.ArrowInvalid)
_CONTROLS = bytes(range(1, 9)) + bytes(range(14, 26))


def read_entry(entry: Entry, request: Request) -> Iterator[Piece]:
    """The pieces of a file: none if it is empty, else at least one, even without rows."""
    with reading(str(entry)):
        with entry.open() as stream:
            start = stream.read(4096)
        if start.startswith(b"PAR1") and not start[4:8].decode("latin-1").isprintable():
            yield from read_parquet(entry, request)
        elif start.startswith((b"ARROW1\0", b"\xff\xff\xff\xff")):
            yield from read_arrow(entry, start[0] == 0xFF, request)
        elif start.startswith((ZIP, _OLD_EXCEL)):
            yield from read_workbook(entry, request)
        else:
            _check_text(start, entry)
            yield from _read_text(entry, request)


@contextmanager
def reading(where: str) -> Iterator[None]:
    """Turn the ways in which a file can be unreadable into one message."""
    try:
        yield
    except (MemoryError, pa.ArrowCapacityError):
        raise InputError(f"{where} unpacks to more than fits in memory. Save it in smaller parts.") from None
    except _UNREADABLE as error:
        if isinstance(error, OSError) and error.strerror:
            raise InputError(f"Cannot read {where}: {error.strerror}.") from None
        raise InputError(
            f"Cannot read {where}: {str(error).splitlines()[0].rstrip('.')}. "
            "If it is still being written, run again; else fetch or export it anew."
        ) from None


def _check_text(start: bytes, entry: Entry) -> None:
    controls = len(start) - len(start.translate(None, _CONTROLS))
    if not wide_encoding(start) and (controls > len(start) / 50 + 1 or start.count(0) > len(start) / 2):
        raise InputError(f"{entry} is not a table. {FORMATS_READ}")
    if start.lstrip().lower().startswith((b"<!doctype", b"<html", b"<?xml", b"%pdf")):
        raise InputError(f"{entry} is a web page or a document, not a table. {FORMATS_READ}")
    if start.startswith(b"version https://git-lfs"):
        raise InputError(f"{entry} is a Git LFS pointer, not the table itself. Run `git lfs pull`.")


def _read_text(entry: Entry, request: Request) -> Iterator[Piece]:
    where = str(entry)
    with entry.open() as stream:
        decoder = Decoder(stream, where, request)
        chunks = iter(decoder)
        start = next(chunks, Chunk(b"")).data
        if len(start) < 2**16:  # A small file's last line may have no line end, and comes apart.
            start += next(chunks, Chunk(b"")).data
        if place := request.start.place:
            chunks = decoder.read_on(place)
        if is_arff(start):
            yield from read_arff(start, (chunk.data for chunk in chunks), where, request)
        elif is_json(start):
            yield from read_json(start, chunks, where, request)
        elif start.strip():
            yield from read_delimited(start, chunks, decoder, where, request)
