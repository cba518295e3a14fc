"""A source as a reference and windows, under the schema that its reference fixes."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Self

import pyarrow as pa

from ..settings import Settings
from ..sources.infer import infer_schema
from ..sources.readable import Readable
from ..sources.schema import Schema
from ..windows.cutter import Cutter
from ..windows.window import Window


@dataclass(frozen=True)
class SeparateReference:
    """A separate reference, read."""

    schema: Schema
    window: Window
    root: Path | None


@dataclass(frozen=True)
class Stream:
    schema: Schema
    cutter: Cutter
    windows: Iterator[Window]
    """The reference, and then the windows."""

    @classmethod
    def of(cls, source: Readable, settings: Settings, training: SeparateReference | None) -> Self:
        """Fix the schema from the reference, and then read the source under it."""
        schema = (
            training.schema if training else infer_schema(Cutter(source.batches(), settings).reference().rows, settings)
        )
        return cls.under(schema, source.batches, settings, training)

    @classmethod
    def under(
        cls,
        schema: Schema,
        batches: Callable[[Schema], Iterable[pa.Table]],
        settings: Settings,
        training: SeparateReference | None,
    ) -> Self:
        cutter = Cutter(batches(schema), settings)
        reference = training.window if training else cutter.reference()
        return cls(schema, cutter, chain(iter([reference]), cutter.windows()))
