"""Proof that files still hold what they held: by their stamps where those can be trusted, else by hashing."""

import os
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
from xxhash import xxh3_128, xxh3_128_hexdigest

from ..numerics.threads import on_threads
from .files import Listing

BLOCK_BYTES = 8 * 2**20
"""Files are hashed in blocks, so that threads can share one, and a grown one still has its old digests."""
_READ_BYTES = 2**20
SETTLED_SECONDS = 2.0
"""A file that is younger could change again within one tick of a coarse file system's clock, and keep its stamp."""


@dataclass(frozen=True)
class Content:
    """The first `size` bytes of a file."""

    name: str
    """From the source's root."""
    size: int
    digest: str
    stamp: str | None
    """While the file has it, it is as it was. None if only the digest can tell."""


class Contents:
    """What the files hold now. Make it before any is parsed: then one that changes meanwhile will count as changed."""

    def __init__(self, listing: Listing, known: Sequence[Content]) -> None:
        """Those of the `known` files that were not touched are not opened."""
        self._files, settled = listing.files, time.time() - SETTLED_SECONDS
        found = [_unhashed(file, listing.name_of(file), settled) for file in self._files]
        same = {at for at, old in enumerate(known[: len(found)]) if old.stamp and replace(old, digest="") == found[at]}
        self._blocks: dict[int, list[bytes]] = {at: [] for at in range(len(found)) if at not in same}
        jobs = [(at, start) for at in self._blocks for start in range(0, found[at].size, BLOCK_BYTES)]
        digests = on_threads(lambda job: _hash_block(self._files[job[0]], job[1], found[job[0]].size), jobs)
        for (at, _), digest in zip(jobs, digests, strict=True):
            self._blocks[at].append(digest)
        self._whole = [
            known[at] if at in same else replace(content, digest=_joined(self._blocks[at]))
            for at, content in enumerate(found)
        ]

    def before(self, file: int, offset: int) -> tuple[Content, ...] | None:
        """The earlier files, and the blocks of one file that lie before an offset. None if it has grown past that."""
        if not offset:
            return tuple(self._whole[:file])
        if offset > (own := self._whole[file]).size or file not in self._blocks:
            return None
        blocks = self._blocks[file][: -(-offset // BLOCK_BYTES)]
        return (*self._whole[:file], Content(own.name, min(len(blocks) * BLOCK_BYTES, own.size), _joined(blocks), None))

    def begin_with(self, known: Sequence[Content], file: int) -> bool:
        """Whether all is as `before` gave it for this file."""
        if file >= len(self._whole):
            return False
        pairs = zip(known[:file], self._whole, strict=False)
        if any((old.name, old.size, old.digest) != (new.name, new.size, new.digest) for old, new in pairs):
            return False
        return all(map(partial(self._starts_with, file), known[file:]))

    def _starts_with(self, file: int, old: Content) -> bool:
        if old.name != self._whole[file].name or old.size > self._whole[file].size:
            return False
        count, rest = divmod(old.size, BLOCK_BYTES)
        last = [_hash_block(self._files[file], old.size - rest, old.size)] if rest else []
        return _joined([*self._blocks[file][:count], *last]) == old.digest


def _unhashed(file: Path, name: str, settled: float) -> Content:
    status = os.stat(file)  # noqa: PTH116  (there may be tens of thousands, and Path is slow)
    stamp = f"{status.st_dev} {status.st_ino} {status.st_mtime_ns} {status.st_ctime_ns}"
    return Content(name, status.st_size, "", stamp if max(status.st_mtime, status.st_ctime) < settled else None)


def _hash_block(file: Path, start: int, size: int) -> bytes:
    """It is read and not mapped, since a mapped file that a writer truncates would kill the process."""
    left, hashed = min(size - start, BLOCK_BYTES), xxh3_128()
    buffer = np.empty(min(left, _READ_BYTES), np.uint8).data
    with file.open("rb", buffering=0) as stream:
        stream.seek(start)
        while left and (count := stream.readinto(buffer[:left])):
            hashed.update(buffer[:count])
            left -= count
    return hashed.digest()


def _joined(blocks: Sequence[bytes]) -> str:
    return xxh3_128_hexdigest(b"".join(blocks))
