"""What the pipeline needs of a source; one segment of a source offers the same."""

from collections.abc import Iterator
from pathlib import Path
from typing import Protocol

import pyarrow as pa

from .schema import Schema


class Readable(Protocol):
    @property
    def files(self) -> tuple[Path, ...]: ...

    @property
    def root(self) -> Path | None: ...

    @property
    def notes(self) -> list[str]: ...

    def batches(self, schema: Schema | None = None) -> Iterator[pa.Table]: ...
