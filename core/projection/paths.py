"""Rows that arrive with only some of their features, followed by their id until they are complete."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass, field
from typing import NamedTuple, Self

import numpy as np
import pyarrow as pa

from ..arrays import Bools, Floats, Ints
from ..store.part import Part
from .pca import SteadyPca
from .position import estimate_position
from .tables import PATHS
from .uncertainty import Balance, Outcome, distance_errors

MOST_WAITING = 500
MOST_STEPS = 32
PATIENCE = 20
"""Windows that an incomplete row is waited for after it was last seen."""


class Step(NamedTuple):
    """A line of `PATHS`, after its path and id."""

    row: int
    window: int
    known: int
    missing: int
    x: float
    y: float
    strain: float
    unseen: float
    uncertainty: float


@dataclass
class Path:
    """One row as far as it is known: its dimensions of `Features.matrix`, which of them are real, and its steps."""

    number: int
    id: str | None
    vector: Floats
    known: Bools
    steps: list[Step] = field(default_factory=list)


class Sighting(NamedTuple):
    """An appearance of a row in a window, with all that was known of it by then."""

    position: int
    row: int
    path: Path
    vector: Floats
    known: Bools
    complete: bool


class Locator:
    """Places for incomplete rows in one PCA layout, from their distances to the complete rows `landmarks`."""

    def __init__(self, pca: SteadyPca, landmarks: Floats) -> None:
        self.pca = pca
        self._landmarks = landmarks.astype(np.float64)
        self._scores = pca.model.project(self._landmarks)
        self.places = pca.alignment(self._scores)
        self._patterns: dict[bytes, tuple[Floats, Floats, float]] = {}

    def locate(self, vector: Floats, known: Bools) -> tuple[Floats, float, float]:
        """The place, and the uncertainties U and V."""
        if (pattern := known.tobytes()) not in self._patterns:
            axes = self.pca.model.partial_axes(known)
            self._patterns[pattern] = axes, self._landmarks @ axes, self.pca.model.unseen(known)
        axes, partial, unseen = self._patterns[pattern]
        if not axes.any():
            return self.pca.place(vector), 1.0, unseen
        estimate = estimate_position(np.hypot(*(partial - vector @ axes).T), self._scores)
        return self.pca.alignment(estimate.place), estimate.strain, unseen


@dataclass
class Tracker:
    """The rows that are still awaited, longest unseen first, and the weight β."""

    required: Bools
    """The dimensions that a complete row has."""
    origins: Ints
    balance: Balance
    waiting: dict[str, Path] = field(default_factory=dict)

    def sight(self, position: int, row: int, name: str | None, vector: Floats, known: Bools) -> Sighting | None:
        """Note a row that may be incomplete or awaited. Values that an awaited row leaves out are remembered."""
        path = self.waiting.pop(name, None) if name is not None else None
        if path is not None:
            path.vector, path.known = np.where(path.known & ~known, path.vector, vector), path.known | known
        elif known[self.required].all():
            return None
        else:
            path = Path(row, name, vector, known)
        complete = bool(path.known[self.required].all())
        if name is not None and not complete:
            self.waiting[name] = path
        return Sighting(position, row, path, path.vector, path.known, complete)

    def advance(self, sighting: Sighting, window: int, locator: Locator) -> Step:
        """Add a sighting to its path."""
        if sighting.complete:
            place, strain, unseen = locator.pca.place(sighting.vector), 0.0, 0.0
        else:
            place, strain, unseen = locator.locate(sighting.vector, sighting.known)
        known, missing = (
            len(set(self.origins[at].tolist())) for at in (sighting.known, self.required & ~sighting.known)
        )
        x, y = place.tolist()
        step = Step(sighting.row, window, known, missing, x, y, strain, unseen, self.balance.combine(strain, unseen))
        sighting.path.steps = [*sighting.path.steps[1 - MOST_STEPS :], step]
        return step

    def learn(self, finished: Sequence[Path], before: SteadyPca, locator: Locator) -> None:
        """Move β by how the estimates of these paths turned out. `before` is the PCA without their rows."""
        outcomes = []
        for path in finished:
            *estimates, last = path.steps
            places = np.array([*((step.x, step.y) for step in estimates), before.place(path.vector)])
            errors = distance_errors(places, np.array([last.x, last.y]), locator.places)
            strains, unseen = np.array([(step.strain, step.unseen) for step in estimates]).T
            outcomes.append(Outcome(errors[:-1], strains, unseen, errors[-1]))
        self.balance = self.balance.learn(outcomes)

    def give_up(self, window: int) -> None:
        """Stop waiting for the rows that have been silent too long, or are too many."""
        latest = list(self.waiting.items())[-MOST_WAITING:]
        self.waiting = {name: path for name, path in latest if window - path.steps[-1].window < PATIENCE}

    def save(self) -> Part:
        paths, width = list(self.waiting.values()), len(self.required)
        arrays = {
            "required": self.required,
            "origins": self.origins,
            "vectors": np.array([path.vector for path in paths], np.float32).reshape(-1, width),
            "known": np.array([path.known for path in paths], bool).reshape(-1, width),
            "paths": np.array([(path.number, len(path.steps)) for path in paths], np.int64).reshape(-1, 2),
            "steps": np.array([step for path in paths for step in path.steps], np.float64),
        }
        return Part(arrays, {"ids": list(self.waiting), "balance": list(astuple(self.balance))})

    @classmethod
    def load(cls, part: Part) -> Self:
        arrays, waiting = part.arrays, {}
        steps = (Step._make([*map(int, line[:4]), *line[4:]]) for line in arrays["steps"].tolist())
        for name, (number, length), vector, known in zip(
            part.meta["ids"], arrays["paths"].tolist(), arrays["vectors"], arrays["known"], strict=True
        ):
            waiting[name] = Path(number, name, vector, known, [next(steps) for _ in range(length)])
        return cls(arrays["required"], arrays["origins"], Balance(*part.meta["balance"]), waiting)


def paths_table(paths: Sequence[Path]) -> pa.Table:
    """Every step of these paths, of which some may be named twice."""
    distinct = {path.number: path for path in paths}
    lines = [(number, path.id, *step) for number, path in sorted(distinct.items()) for step in path.steps]
    return pa.table([list(column) for column in zip(*lines, strict=True)], schema=PATHS)
