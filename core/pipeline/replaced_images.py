"""Finding the images that have been replaced under their paths since a store read them.

The store keeps a digest of each file. This machine's memo keeps a stamp of each window's files as they were when they
last matched, so that untouched ones are not opened again. A file that is gone is no change: the store has its features.
"""

from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Self

from ..errors import StoreError
from ..features.images.digests import DIGEST, image_digest
from ..sources.schema import ROW
from ..store import memo
from ..store.reader import Store
from ..store.verify import count_windows
from ..windows.span import Cutting
from ..windows.window import REFERENCE
from ..wording import counted
from .request import RunRequest


@dataclass(frozen=True)
class ReplacedImages:
    rows: Mapping[int, tuple[int, ...]] = field(default_factory=dict)
    """By window, the rows that are to be read again."""
    gone: int = 0
    """How many of the store's images have no file any more; counted only if the reference has replaced ones."""
    refused: int = 0
    """How many replaced images of the reference are not read again, as the store's other images cannot all be."""

    def readable(self, kept: Collection[int] = ()) -> Self:
        """Without the rows that the store has `kept` and the source lacks: their paths may now mean other pictures."""
        left = {window: tuple(row for row in rows if row not in kept) for window, rows in self.rows.items()}
        refused = len(left.pop(REFERENCE, ())) if self.gone or kept else 0
        return replace(self, rows={window: rows for window, rows in left.items() if rows}, refused=refused)

    @property
    def notes(self) -> Iterator[str]:
        if self.refused:
            yield (
                f"The reference has {counted(self.refused, 'replaced image')}, and the store goes on with the old. "
                "Every image would have to be read again, and some are no longer in the source. "
                "Put those back, or run into a new store."
            )


def find_replaced(request: RunRequest, path: Path) -> ReplacedImages:
    """In the store at `path`, which is the request's own or one of its segments."""
    if not request.settings.image or request.policy.only_add:
        return ReplacedImages()
    store, known, stamps, found = Store(path), set(memo.recall(path).get("images", ())), [], {}
    windows = range(REFERENCE, count_windows(path))
    for window in windows:
        images = list(_images(request, store, window))
        stamp = memo.stamp([file for _, file, _ in images], [digest for *_, digest in images])
        if stamp not in known and (rows := _differing(images)):
            found[window] = rows
        else:
            stamps.append(stamp)
    if set(stamps) != known:
        memo.remember(path, images=stamps)
    return ReplacedImages(found, _gone(request, store, windows) if REFERENCE in found else 0)


def _images(request: RunRequest, store: Store, window: int) -> Iterator[tuple[int, Path, str | None]]:
    """The row, the file and the stored digest of each image; none where the store is damaged or keeps no digests."""
    source = request.source
    if window == REFERENCE and request.training is not None and request.training.root is not None:
        source = request.training
    elif window == REFERENCE and request.training is None and Cutting.of(store.settings).separate:
        return
    root = (source.root or Path()).absolute()
    for column in store.schema.with_role("feature"):
        with suppress(StoreError):
            name = f"{column.name}/{DIGEST}"
            media = store.table(window, "media", [name]) if column.kind == "image" else None
            if media is not None and name in media.column_names:
                rows = store.rows(window, [ROW, column.name])
                lines = zip(*(each.to_pylist() for each in (rows[ROW], rows[column.name], media[name])), strict=True)
                yield from ((row, root / path, digest) for row, path, digest in lines if path is not None)


def _differing(images: list[tuple[int, Path, str | None]]) -> tuple[int, ...]:
    digests = {file: image_digest(file) for file in {file for _, file, _ in images}}
    return tuple(sorted({row for row, file, stored in images if digests[file] not in (None, stored)}))


def _gone(request: RunRequest, store: Store, windows: range) -> int:
    read = {file for window in windows for _, file, digest in _images(request, store, window) if digest}
    return sum(not file.is_file() for file in read)
