"""Where a source can be read on from, so that a run need not read again what an earlier one has stored."""

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Any, Protocol, TypeVar, runtime_checkable

import pyarrow as pa
from pydantic import TypeAdapter

from .contents import Content
from .pieces import Mark, Note
from .schema import Schema
from .times import Surveyed, WallClock

Record = TypeVar("Record")


@dataclass(frozen=True)
class Position:
    """What a bookmark keeps of a source."""

    row: int
    """The number of the first row from there on."""
    own: dict[str, Any]
    """JSON that only this kind of source understands: how to go on, and a proof of what lies before."""


class Rest(Protocol):
    """A source from some position on. Rows keep their numbers, and the notes are those of the whole."""

    @property
    def notes(self) -> list[str]: ...

    def batches(self, schema: Schema | None = None) -> Iterator[pa.Table]: ...

    def is_as_before(self) -> bool:
        """Whether all before its start is unchanged. The proof may run beside the reading; this waits for it."""

    def position(self, schemas: Collection[Schema], row: int) -> Position | None:
        """Once it has been read under these schemas: the last position that is not past a row, if it can name one."""


@runtime_checkable
class Resumable(Rest, Protocol):
    def resume(self, position: Position | None) -> Rest | None:
        """The source from a position on, unless it has plainly changed before it. Call it first, if only with None."""


@dataclass(frozen=True)
class Reading:
    """The state of the readers of files at a mark."""

    mark: Mark = field(default_factory=Mark)
    surveyed: Surveyed | None = None
    clock: WallClock | None = None
    resolutions: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class FilePosition:
    reading: Reading
    contents: tuple[Content, ...]
    notes: tuple[Note, ...]
    root: str
    """As the notes spell it."""


def to_json(record: Any) -> Any:
    """A dataclass as plain values."""
    return _adapter(record.__class__).dump_python(record)


def from_json(kind: Callable[..., Record], content: Any) -> Record:
    """Raises a ValueError if the content does not fit."""
    return _adapter(kind).validate_python(content)


@cache
def _adapter(kind: Any) -> TypeAdapter[Any]:
    return TypeAdapter(kind)
