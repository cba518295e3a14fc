"""One window of a stream, with the other inputs that belong to it."""

from dataclasses import dataclass
from functools import cached_property

import pyarrow as pa

from ..arrays import Ints
from ..decisions import Action, Decision
from ..sources.buffers import to_numpy
from ..sources.schema import ROW

REFERENCE = -1
"""The window number of the reference."""


@dataclass(frozen=True)
class Window:
    number: int
    start: int | str
    end: int | str
    """Bounds as row numbers or ISO times, the end exclusive."""
    rows: pa.Table
    """A typed table (see `Schema`), in stream order."""
    repeated: int = 0
    """How many leading rows an earlier sliding window has already shown to the stages. Learn from the others only."""
    arrivals: pa.Table | None = None
    """Labels from the labels file that became known with this window."""
    decisions: tuple[Decision, ...] = ()
    replaced: tuple[int, ...] = ()
    """The rows with an image that has been replaced under its path since the store read it."""

    @cached_property
    def row_numbers(self) -> Ints:
        return to_numpy(self.rows[ROW])

    def decided(self, *actions: Action) -> tuple[Decision, ...]:
        return tuple(decision for decision in self.decisions if decision.action in actions)
