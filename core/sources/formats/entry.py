"""The bytes of a file, unpacked if it is compressed or lies in a zip archive."""

import bz2
import gzip
import io
import lzma
import os
import shutil
import tempfile
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import IO, Any

import pyarrow as pa

from ...errors import InputError
from ..files import IMAGE_SUFFIXES, choose_tables
from ..limits import FREE_UNPACKED_BYTES, MAX_UNPACKED_RATIO

ZIP = b"PK\x03\x04"
_CODECS: dict[bytes | tuple[bytes, ...], Callable[[Any], Any]] = {
    b"\x1f\x8b": gzip.open,
    tuple(b"BZh%d%s" % (level, start) for level in range(1, 10) for start in (b"1AY", b"\x17rE")): bz2.open,
    b"\xfd7zXZ\0": lzma.open,
    b"\x28\xb5\x2f\xfd": lambda stream: pa.CompressedInputStream(stream, "zstd"),
}


@dataclass(frozen=True)
class Entry:
    """A file, or one member of a zip archive, as long as it was when first seen: every pass reads the same rows."""

    path: Path
    size: int
    member: str | None = None

    def __str__(self) -> str:
        return str(self.path) if self.member is None else f"{self.path}/{self.member}"

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        with ExitStack() as stack:
            stream: Any = stack.enter_context(self.path.open("rb"))
            packed = self.member is not None
            if self.member is not None:
                stream = stack.enter_context(stack.enter_context(zipfile.ZipFile(stream)).open(self.member))
            if codec := _codec(stream.peek(8)):
                stream, packed = stack.enter_context(codec(stream)), True
            yield io.BufferedReader(_Bounded(stream, self, packed))

    @contextmanager
    def on_disk(self, native: bool = False) -> Iterator[IO[bytes]]:
        """The bytes as a file that allows seeking: a temporary copy, if they are packed.

        Arrow reads a `native` file without the interpreter's lock.
        """
        with self.path.open("rb") as file:
            if self.member is None and not _codec(file.peek(8)):
                with pa.OSFile(os.fsencode(self.path)) if native else file as opened:
                    yield opened
                return
        with tempfile.TemporaryFile() as copy, self.open() as stream:
            shutil.copyfileobj(stream, copy)
            copy.seek(0)
            yield copy

    def check_unpacked(self, size: int) -> None:
        if size > max(FREE_UNPACKED_BYTES, MAX_UNPACKED_RATIO * self.size):
            raise InputError(
                f"{self} unpacks to more than {MAX_UNPACKED_RATIO} times its size, which is the limit. "
                "If you trust the file, unpack it yourself."
            )


def entries_of(path: Path) -> list[Entry]:
    """The file itself or, for a zip archive that is no workbook, the tables in it."""
    entry = Entry(path, path.stat().st_size)
    with path.open("rb") as file:
        if file.read(4) != ZIP:
            return [entry]
        with zipfile.ZipFile(file) as archive:
            members = {Path(info.filename): info for info in archive.infolist() if not info.is_dir()}
    if {Path("[Content_Types].xml"), Path("mimetype")} & set(members):
        return [entry]
    chosen = [members[name] for name in choose_tables(list(members)) if name.suffix.lower() not in IMAGE_SUFFIXES]
    if not chosen:
        raise InputError(f"There is no table in {path}. If it holds images, unpack it and give the folder.")
    if any(info.flag_bits & 1 for info in chosen):
        raise InputError(f"{path} is protected by a password. Unpack it first.")
    entry.check_unpacked(sum(info.file_size for info in chosen))
    return [replace(entry, member=info.filename) for info in chosen]


def _codec(start: bytes) -> Callable[[Any], Any] | None:
    return next((codec for magic, codec in _CODECS.items() if start.startswith(magic)), None)


class _Bounded(io.RawIOBase):
    """Ends a plain file at the size it had, and holds a packed one to the limit."""

    def __init__(self, stream: Any, entry: Entry, packed: bool) -> None:
        self._stream, self._entry, self._packed, self._count = stream, entry, packed, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return not self._packed

    def tell(self) -> int:
        return self._count

    def seek(self, offset: int, whence: int = io.SEEK_SET, /) -> int:
        self._count = self._stream.seek(offset, whence)
        return self._count

    def readinto(self, buffer: Any) -> int:
        left = max(self._entry.size - self._count, 0)
        count = self._stream.readinto(buffer if self._packed else memoryview(buffer)[:left])
        self._count += count
        self._entry.check_unpacked(self._count)
        return count
