"""What a stage is given, and what it hands back."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar, TypeVar
from zlib import crc32

import numpy as np
import pyarrow as pa

from ..arrays import Floats
from ..settings import Settings
from ..sources.schema import Schema
from ..store.history import History
from ..store.part import Part
from ..store.summary import Measures
from ..windows.window import Window
from .features import Features
from .reference import Places, ReferenceChange

T = TypeVar("T")


@dataclass(frozen=True)
class Context:
    """What holds for every window of a stream. It can be pickled, and so sent to a worker."""

    settings: Settings
    schema: Schema
    root: Path | None = None
    """The folder that image paths are relative to; None when stored windows are replayed without their source."""

    def rng(self, purpose: str, window: int) -> np.random.Generator:
        """Random numbers that depend on the seed, the purpose and the window, and not on where a run began."""
        return np.random.default_rng([self.settings.seed, crc32(purpose.encode()), window + 1])


@dataclass(frozen=True)
class Training:
    """The ensemble's training rows, as rows of `Features.matrix`, before and after it learned from a window."""

    before: Floats
    after: Floats


@dataclass(frozen=True)
class Output:
    """One stage's results for one window."""

    measures: Measures = field(default_factory=Measures)
    """Its part of the window's summary."""
    per_row: Mapping[str, Any] = field(default_factory=dict)
    """Columns for the window's `results` table: NumPy or Arrow arrays, one value for each row of the window."""
    tables: Mapping[str, pa.Table] = field(default_factory=dict)
    """Further tables, each stored as NAME.parquet in the window's folder."""
    revisions: Mapping[int, Measures] = field(default_factory=dict)
    """New measures for earlier windows, as when their labels arrive. Only the timeline shows them."""
    notes: tuple[str, ...] = ()
    """Sentences for the user. They are stored with the window, and printed once."""
    product: object = None
    """What later stages build on, such as the features or the clustering. They ask for it by its class."""
    remarks: Mapping[str, str] = field(default_factory=dict)
    """By source column, a sentence to add to the reasons if that column is blamed: a text's keywords, say."""
    reference: ReferenceChange | None = None
    training: Training | None = None


class Work:
    """A window on its way through the stages, with the `outputs` of the earlier ones.

    Where the window is being recomputed from the very same rows, `stored` is the store that holds its old results.
    """

    def __init__(
        self,
        window: Window,
        history: History | None = None,
        stored: History | None = None,
        outputs: Mapping[str, Output] | None = None,
    ) -> None:
        self.window, self._history, self.stored, self.outputs = window, history, stored, dict(outputs or {})
        self.await_history: Callable[[], object] | None = None

    @property
    def history(self) -> History | None:
        """The windows before this one. None on a worker, where only stateless stages run.

        It waits until they are all committed, so a stage that asks for it cannot run ahead of the others.
        """
        if self.await_history is not None:
            self.await_history()
        return self._history

    def with_outputs(self, outputs: Mapping[str, Output]) -> "Work":
        work = Work(self.window, self._history, self.stored, outputs)
        work.await_history = self.await_history
        return work

    def product(self, kind: type[T]) -> T:
        """What an earlier stage made of this window."""
        return next(output.product for output in self.outputs.values() if isinstance(output.product, kind))

    @property
    def features(self) -> Features:
        return self.product(Features)

    @property
    def reference_change(self) -> ReferenceChange | None:
        """How this window has changed the reference, if it has."""
        return next((output.reference for output in self.outputs.values() if output.reference is not None), None)

    def locate(self, rows: Sequence[int]) -> Places:
        """Where the rows that a decision names lie: in this window, or else in the first that holds them."""
        own = self.window.row_numbers
        earlier = {} if self.history is None else self.history.locate(np.setdiff1d(rows, own))
        return earlier | {self.window.number: np.flatnonzero(np.isin(own, rows))}


class Stage(ABC):
    """A step of every window. It is fitted on the reference, or loaded, and then sees the `ok` windows in order.

    After `load(save())` a new instance must give the very bytes that the old one would have given.
    """

    name: ClassVar[str]

    def __init__(self, context: Context) -> None:
        self.context = context

    @property
    def stateless(self) -> bool:
        """Whether `step`, on a window without decisions, needs only that window's features and changes no state.

        Such a stage may be pickled and run on several windows at once.
        """
        return False

    @abstractmethod
    def fit(self, work: Work) -> Output:
        """Learn from the reference."""

    @abstractmethod
    def step(self, work: Work) -> Output:
        """Process the next window, and apply those of its decisions that concern this stage."""

    def pass_over(self, work: Work) -> Output:
        """Take note of a window that has too few rows to be scored. No stage has made a product of it."""
        return Output()

    @abstractmethod
    def save(self) -> Mapping[str, Part]:
        """The state, in parts; what seldom changes belongs in parts of its own. Called after every window."""

    @abstractmethod
    def load(self, parts: Mapping[str, Part]) -> None:
        """Take up the state that `save` gave."""

    def resume(self, history: History, window: int) -> None:
        """Go on from a stored window. Override it only to read what an earlier release stored differently."""
        self.load(history.state(window, self.name))
