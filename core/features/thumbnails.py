"""The stored thumbnails of a stream's images. Showing them opens no file of the source."""

from base64 import b64encode
from collections.abc import Sequence

import pyarrow as pa

from ..arrays import Ints
from ..store.history import History


def image_columns(history: History) -> list[str]:
    return [column.name for column in history.schema.with_role("feature") if column.kind == "image"]


def stored_thumbnails(
    history: History, window: int, positions: Sequence[int] | Ints, column: str | None = None
) -> list[bytes | None]:
    """PNG or JPEG files for these positions of a window, by default of its first image column; None if unreadable."""
    column = column or next(iter(image_columns(history)), None)
    media = history.table(window, "media", [f"{column}/thumbnail"]) if column else None
    return [None] * len(positions) if media is None else media[0].take(pa.array(positions, pa.int64())).to_pylist()


def thumbnails(
    history: History, window: int, positions: Sequence[int] | Ints, column: str | None = None
) -> list[str | None]:
    """As `stored_thumbnails`, as data URIs."""
    return [data_uri(file) if file else None for file in stored_thumbnails(history, window, positions, column)]


def data_uri(file: bytes) -> str:
    kind = "png" if file.startswith(b"\x89PNG") else "jpeg"
    return f"data:image/{kind};base64,{b64encode(file).decode()}"
