"""Proof that files still hold what they held: by their stamps where those can be trusted, else by hashing."""

import os
import sys
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby
from operator import length_hint
from pathlib import Path
from typing import NamedTuple

import numpy as np
from xxhash import xxh3_128, xxh3_128_hexdigest

from ..numerics.threads import Aside, on_threads, thread_count
from .files import Listing

BLOCK_BYTES = 8 * 2**20
"""Files are hashed in blocks, so that threads can share one, and a grown one still has its old digests."""
SETTLED_SECONDS = 2.0
"""A file that is younger could change again within one tick of a coarse file system's clock, and keep its stamp."""
_CACHED_BYTES = 2**19
"""Reads of this size are the fastest, but ask too often for the interpreter's lock while another thread needs it."""
_SWITCH_SECONDS = 1e-4


@dataclass(frozen=True)
class Content:
    """The first `size` bytes of a file."""

    name: str
    """From the source's root."""
    size: int
    digest: str
    stamp: str | None
    """While the file has it, it is as it was. None if only the digest can tell."""

    def is_stamped_like(self, other: "Content") -> bool:
        return self.stamp is not None and (self.name, self.size, self.stamp) == (other.name, other.size, other.stamp)


class _Block(NamedTuple):
    file: int
    start: int
    stop: int


class Contents:
    """What the files hold now. Make it before any is parsed: then one that changes meanwhile will count as changed."""

    def __init__(self, listing: Listing, known: Sequence[Content]) -> None:
        """Files that were not touched are not opened. What else is `known` is hashed while the caller goes on."""
        self._files, self._known, settled = listing.files, known, time.time() - SETTLED_SECONDS
        self._found = found = [_unhashed(file, listing.name_of(file), settled) for file in self._files]
        self._same = {at for at, (old, new) in enumerate(zip(known, found, strict=False)) if old.is_stamped_like(new)}
        self._digests: dict[_Block, bytes] = {}
        touched = [at for at in range(len(found)) if at not in self._same]
        old = [block for at in touched if at < len(known) for block in _blocks(at, min(known[at].size, found[at].size))]
        self._read_bytes = _CACHED_BYTES
        self._hash_all(iter(sorted({block for at in touched for block in _blocks(at, found[at].size)} - set(old))))
        self._waiting, self._read_bytes = iter(old), BLOCK_BYTES
        self._aside = Aside(self._hash_beside_python) if len(old) > 1 else None

    def may_begin_with_known(self, file: int) -> bool:
        """Whether the names and the sizes are as `before` gave them for this file, which may have grown."""
        return file < len(self._found) and all(
            old.name == new.name and (old.size == new.size or (at == file and old.size < new.size))
            for at, (old, new) in enumerate(zip(self._known, self._found, strict=False))
        )

    @cached_property
    def begin_with_known(self) -> bool:
        """Whether the bytes are too. It waits for them to be hashed."""
        self.finish()
        return all(at in self._same or old.digest == self._digest(at, old.size) for at, old in enumerate(self._known))

    def before(self, file: int, offset: int) -> tuple[Content, ...] | None:
        """The earlier files, and the blocks of one file that lie before an offset. None if it has grown past that."""
        if not offset:
            return tuple(self._whole[:file])
        if offset > (own := self._whole[file]).size or file in self._same:
            return None
        size = min(-(-offset // BLOCK_BYTES) * BLOCK_BYTES, own.size)
        return (*self._whole[:file], Content(own.name, size, self._digest(file, size), None))

    @cached_property
    def _whole(self) -> list[Content]:
        self.finish()
        return [
            self._known[at] if at in self._same else replace(content, digest=self._digest(at, content.size))
            for at, content in enumerate(self._found)
        ]

    def _digest(self, file: int, size: int) -> str:
        """A block that could not be read is like no other."""
        return xxh3_128_hexdigest(b"".join(self._digests.get(block) or os.urandom(16) for block in _blocks(file, size)))

    def finish(self) -> None:
        """Wait until all is hashed. Do so before any of what was known is parsed again."""
        self._read_bytes = _CACHED_BYTES
        self._hash_all(self._waiting)
        if self._aside is not None:
            self._aside.abandon()
            self._aside = None

    def _hash_all(self, blocks: Iterator[_Block]) -> None:
        on_threads(self._hash, [blocks] * min(thread_count(), length_hint(blocks)))

    def _hash_beside_python(self) -> None:
        with _short_turns():
            self._hash(self._waiting)

    def _hash(self, blocks: Iterable[_Block]) -> None:
        """They are read and not mapped, since a mapped file that a writer truncates would kill the process."""
        buffer = np.empty(BLOCK_BYTES, np.uint8).data
        for file, own in groupby(blocks, lambda block: block.file):
            with suppress(OSError), self._files[file].open("rb") as stream:
                for block in own:
                    stream.seek(block.start)
                    left, hashed = block.stop - block.start, xxh3_128()
                    while left and (count := stream.readinto(buffer[: min(left, self._read_bytes)])):
                        hashed.update(buffer[:count])
                        left -= count
                    self._digests[block] = hashed.digest()


def _blocks(file: int, size: int) -> Iterator[_Block]:
    return (_Block(file, start, min(start + BLOCK_BYTES, size)) for start in range(0, size, BLOCK_BYTES))


@contextmanager
def _short_turns() -> Iterator[None]:
    """A block takes a millisecond, and a busy thread would keep the interpreter's lock for five between any two."""
    if (usual := sys.getswitchinterval()) <= 2 * _SWITCH_SECONDS:
        yield
        return
    sys.setswitchinterval(_SWITCH_SECONDS)
    try:
        yield
    finally:
        sys.setswitchinterval(usual)


def _unhashed(file: Path, name: str, settled: float) -> Content:
    status = os.stat(file)  # noqa: PTH116  (there may be tens of thousands, and Path is slow)
    stamp = f"{status.st_dev} {status.st_ino} {status.st_mtime_ns} {status.st_ctime_ns}"
    return Content(name, status.st_size, "", stamp if max(status.st_mtime, status.st_ctime) < settled else None)
