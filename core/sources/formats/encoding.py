"""Text in any encoding, handed on as UTF-8."""

import codecs
import re
from collections.abc import Iterator
from itertools import chain
from typing import IO, NamedTuple

from ...errors import InputError
from ..limits import MAX_ROW_BYTES
from ..pieces import Place, Request

FIRST_CHUNK_BYTES = 2**20
CHUNK_BYTES = 4 * 2**20
_LINES_A_CHUNK = 1_000
"""Long lines make chunks up to eight times as large, since each column of a chunk has a cost of its own."""

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp874"]
_CODE_PAGES += ["gb18030", "cp932", "cp949", "cp950", "euc_jp"]
_NOT_WESTERN = re.compile(rb"[\x81-\x83\x8d\x8f\x90\x9d]|[a-z][\xb3\xb9][a-z]")
"""Bytes that cp1252 lacks or hardly uses, or its superscripts in the middle of a word."""


def wide_encoding(start: bytes) -> str | None:
    """UTF-16 or UTF-32, by the byte-order mark or else by a zero in every other byte."""
    if marked := next((name for mark, name in _MARKS.items() if start.startswith(mark)), None):
        return marked
    even, odd = start[0:400:2], start[1:400:2]
    for name, high, low in (("utf-16-le", odd, even), ("utf-16-be", even, odd)):
        if high.count(0) > len(high) / 2 and low.count(0) < len(low) / 10:
            return name
    return None


class Chunk(NamedTuple):
    data: bytes
    place: Place | None = None


class Decoder:
    """Yields a text file in chunks of UTF-8 that end at line ends, but for the last.

    A file counts as UTF-8 until a byte says otherwise, so a code page is noticed wherever its first accent stands.
    """

    def __init__(self, stream: IO[bytes], where: str, request: Request) -> None:
        self._stream, self._where, self._notes = stream, where, request.notes
        self._given = request.settings.encoding
        self.encoding = self._given or "utf-8"
        self._size = CHUNK_BYTES
        self._rest = b""
        """What has been read past the last line end."""

    def __iter__(self) -> Iterator[Chunk]:
        start = self._stream.read(FIRST_CHUNK_BYTES)
        line = len(start) // max(start.count(b"\n"), start.count(b"\r"), 1)
        self._size = CHUNK_BYTES * min(max(line * _LINES_A_CHUNK // 2**22, 1), 8)
        given_wide = self.encoding if self.encoding.startswith(("utf-16", "utf-32")) else None
        if wide := wide_encoding(start) or given_wide:
            self.encoding = wide
            decoder = codecs.getincrementaldecoder(wide)("replace")
            rest = iter(lambda: self._stream.read(CHUNK_BYTES), b"")
            yield from map(Chunk, self._by_lines(decoder.decode(chunk).encode() for chunk in chain([start], rest)))
            return
        if start.startswith(codecs.BOM_UTF8):
            start, self.encoding, self._given = start[3:], "utf-8", None
        yield from self._decoded(chain([start], iter(self._read_lines, b"")), None)

    def read_on(self, place: Place) -> Iterator[Chunk]:
        """The chunks from a place on. Take the file's first chunk before, for the sake of its byte-order mark."""
        self._stream.seek(place.offset)
        self.encoding = place.encoding
        return self._decoded(iter(self._read_lines, b""), place)

    def _decoded(self, reads: Iterator[bytes], place: Place | None) -> Iterator[Chunk]:
        """A chunk has a place if a read began with it. One that gives a note has none, since readers look ahead."""
        for lines in self._by_lines(reads):
            text = self._as_utf8(lines)
            yield Chunk(self._mended(lines)) if text is None else Chunk(text, place)
            is_clean = not self._rest and self._stream.seekable()
            place = Place(self._stream.tell(), self.encoding) if is_clean else None

    def _read_lines(self) -> bytes:
        chunk = self._stream.read(self._size)
        return chunk + self._stream.readline(2**20)

    def _by_lines(self, chunks: Iterator[bytes]) -> Iterator[bytes]:
        self._rest = b""
        for chunk in chunks:
            chunk = self._rest + chunk
            end = chunk.rfind(b"\n") + 1 or chunk.rfind(b"\r", 0, -1) + 1
            self._rest = chunk[end:]
            if len(self._rest) > MAX_ROW_BYTES:
                raise InputError(
                    f"{self._where} has a line of over {MAX_ROW_BYTES:,} bytes, which is the limit. "
                    "Write one row a line."
                )
            if end:
                yield chunk[:end]
        if self._rest:
            yield self._rest

    def _as_utf8(self, chunk: bytes) -> bytes | None:
        """None if it is not in the encoding that was guessed."""
        if chunk.isascii():
            return chunk
        try:
            # An incremental decoder holds back a character that the end of the file cuts in two.
            return codecs.getincrementaldecoder(self.encoding)().decode(chunk).encode()
        except UnicodeDecodeError as error:
            if self._given:
                raise InputError(
                    f"{self._where} is not in {self._given}: it has {chunk[max(error.start - 20, 0) : error.end]!r}. "
                    "Give another --encoding, or none."
                ) from None
        return None

    def _mended(self, chunk: bytes) -> bytes:
        if self.encoding == "utf-8":
            text = chunk.decode(errors="surrogateescape")
            strays = len(re.findall("[\udc80-\udcff]", text))
            if strays <= len(re.findall("[\x80-\ud7ff\ue000-\U0010ffff]", text)):
                self._notes.add("stray bytes", f"{self._where} has bytes that are not UTF-8; they are read as cp1252.")
                return re.sub("[\udc80-\udcff]", _as_cp1252, text).encode()
            self.encoding = _guess_code_page(chunk)
            example = next(iter(re.findall(r"\w{0,15}[^\0-\x7f]\w{0,15}", chunk.decode(self.encoding, "replace"))), "")
            self._notes.add(
                ("encoding", self.encoding),
                f"{self._where} is not UTF-8, and is read as {self.encoding}. "
                f"If {example!r} is wrong, give --encoding.",
            )
        return chunk.decode(self.encoding, "replace").encode()


def _as_cp1252(stray: re.Match[str]) -> str:
    return stray[0].encode(errors="surrogateescape").decode("cp1252", "replace")


def _guess_code_page(chunk: bytes) -> str:
    """Western text has its accents one or two at a time; other scripts come in runs, and go to charset-normalizer."""
    fields = list(dict.fromkeys(re.findall(rb"[^,;\t\r\n\x80-\xff]{0,30}[\x80-\xff][^,;\t\r\n]{0,200}", chunk)))[:500]
    sample = b"\n".join(fields)
    runs = re.findall(rb"[\x80-\xff]+", sample)
    if sum(map(len, runs)) < 1.5 * len(runs) and not _NOT_WESTERN.search(sample):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"
