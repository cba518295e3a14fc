"""Dynamic weighted majority, with DriftVis's weight for nearness.

Each mistake multiplies a learner's weight by β. Old mistakes fade, so that a learner can come back:

    w_j = β^(N·(loss_j − least loss)),

where loss_j is j's mean mistake over about the last N labelled rows. A learner with w_j < θ rests: it is still scored,
but does not vote. For a row x, the vote of j counts in proportion to w_j / d_j(x)², where d_j(x) is the distance from
x to the nearest of j's training rows.

J. Z. Kolter and M. A. Maloof, "Dynamic weighted majority: An ensemble method for drifting concepts", Journal of Machine
Learning Research 8, 2007.
W. Yang, Z. Li, M. Liu, Y. Lu, K. Cao, R. Maciejewski and S. Liu, "Diagnosing Concept Drift with Visual Analytics"
(DriftVis), IEEE Conference on Visual Analytics Science and Technology (VAST), 2020.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

import numpy as np

from ..arrays import Floats, Ints
from ..numerics.distances import Neighbours
from ..numerics.sampling import evenly_spaced
from ..performance.target import Target
from ..store.part import Part
from .blend import Grower, grow
from .examples import Examples, Span
from .models import FittedModel, LearnerSpec
from .released_trees import regrow

BETA, THETA, FADE_ROWS = 0.7, 0.05, 100
"""β, θ and N. A learner rests once it has made about eight mistakes more than the best one in N rows."""
MOST_VOTERS = 6
"""Each voter predicts every row, so this bounds the cost of a window. Those that the analyst included come on top."""
ANCHORS = 128
"""The training rows of a learner that distances are measured to, for the same reason."""
SOFTENING = 0.1
"""This share of a row's mean d² is added to each, so that a row on an anchor does not silence the other voters."""
IDS_PER_WINDOW = 100
"""A learner's id is this × the window where it was built, plus a number of its own. So a decision renumbers none."""

Origin = Literal["reference", "auto", "analyst"]
Status = Literal["auto", "included", "dropped"]


@dataclass(eq=False)
class Learner:
    """A base learner: a model, and the rows that it was trained on."""

    id: int
    born: int
    origin: Origin
    examples: Examples
    spec: LearnerSpec
    name: str | None = None
    span: Span | None = None
    """Where the memory holds its examples, if it does."""
    status: Status = "auto"
    """Whether its weight decides if it votes, or the analyst did."""
    loss: float = 0.0
    """Its mistakes per row, the recent ones counting most."""
    covered: dict[int, float] = field(default_factory=dict)
    """By newer learner, that learner's mistakes per row on this one's examples."""
    make_up: dict[int, int] = field(default_factory=dict)
    """By mixture component, the number of its examples."""
    stored: Part | None = None
    """Its fit, if it was loaded with one."""
    grower: Grower = grow

    @cached_property
    def model(self) -> FittedModel:
        if self.stored is not None:
            return self.spec.restore(self.stored, self.examples)
        return self.spec.fit(self.examples, self.grower)

    @property
    def part(self) -> Part | None:
        """Its fit, if that can be stored."""
        return self.stored or (self.model.part if self.spec.is_stored else None)

    @cached_property
    def anchors(self) -> Examples:
        """A few of its examples, to stand for all."""
        return self.examples.take(evenly_spaced(len(self.examples), ANCHORS))

    @cached_property
    def neighbours(self) -> Neighbours:
        return Neighbours(self.anchors.matrix)

    def describe(self) -> dict[str, Any]:
        """Everything but the examples and the fit, as JSON."""
        plain = {name: getattr(self, name) for name in ("id", "born", "origin", "name", "status", "loss")}
        pairs = {name: [list(pair) for pair in getattr(self, name).items()] for name in ("covered", "make_up")}
        return plain | pairs | {"span": self.span and list(self.span)}

    @classmethod
    def restore(cls, described: dict[str, Any], examples: Examples, spec: LearnerSpec, fit: Part | None) -> "Learner":
        rebuilt: dict[str, Any] = {name: dict(described[name]) for name in ("covered", "make_up")}
        rebuilt["span"] = described["span"] and tuple(described["span"])
        rebuilt["stored"] = fit if spec.is_stored else None
        return cls(**described | rebuilt, examples=examples, spec=spec, grower=regrow)


class RowBatch:
    """Some rows. It keeps each learner's outputs for them and distances to them, so that each is computed once."""

    def __init__(self, matrix: Floats, outputs: dict[tuple[int, int], Floats] | None = None) -> None:
        """`outputs` are to be taken for those of some learners, by learner's id and width."""
        self.matrix, self._outputs = matrix, outputs or {}
        self._distances: dict[int, Floats] = {}

    def outputs(self, learner: Learner, width: int) -> Floats:
        if (learner.id, width) not in self._outputs:
            self._outputs[learner.id, width] = learner.model.outputs(self.matrix, width)
        return self._outputs[learner.id, width]

    def take(self, rows: slice | Ints) -> "RowBatch":
        taken = RowBatch(self.matrix[rows], {key: outputs[rows] for key, outputs in self._outputs.items()})
        taken._distances = {key: distances[rows] for key, distances in self._distances.items()}
        return taken

    def gather(self, blocks: Sequence["RowBatch"]) -> None:
        """Keep what was computed, in the same way, for each of the blocks that the rows were cut into."""
        self._outputs = {key: np.concatenate([one._outputs[key] for one in blocks]) for key in blocks[0]._outputs}
        self._distances = {key: np.concatenate([one._distances[key] for one in blocks]) for key in blocks[0]._distances}

    def distances(self, learner: Learner) -> Floats:
        if learner.id not in self._distances:
            self._distances[learner.id] = learner.neighbours.squared_to_nearest(self.matrix).astype(np.float64)
        return self._distances[learner.id]


@dataclass(frozen=True)
class Vote:
    """The ensemble's answer for some rows."""

    outputs: Floats
    """(rows, classes) probabilities, or (rows, 1) values."""
    shares: Floats
    """(voters, rows), adding up to 1 for each row."""
    voters: Ints
    spread: Floats
    """How far the voters' outputs lie from the answer, as a weighted root mean square."""
    distances: Floats
    """The squared distance to the nearest voter's training rows."""


@dataclass
class Ensemble:
    target: Target
    learners: list[Learner] = field(default_factory=list)
    """Oldest first. The first is the never-adapted model, and is never retired."""
    scale: float = 0.0
    """For a numeric target, the residual that counts as half a mistake."""

    def weights(self) -> dict[int, float]:
        """The voters' weights, which add up to 1. With every learner dropped, the first one votes."""
        allowed = [learner for learner in self.learners if learner.status != "dropped"] or self.learners[:1]
        ranked = sorted(allowed, key=lambda learner: (learner.loss, -learner.id))
        weights = {}
        best = [learner for learner in ranked if learner.status != "included"][:MOST_VOTERS]
        for learner in ranked:
            weight = BETA ** (FADE_ROWS * (learner.loss - ranked[0].loss))
            if learner.status == "included" or (weight >= THETA and learner in best):
                weights[learner.id] = max(weight, THETA)
        total = sum(weights.values())
        return {number: weight / total for number, weight in sorted(weights.items())}

    def voters(self) -> list[Learner]:
        weights = self.weights()
        return [learner for learner in self.learners if learner.id in weights]

    def shares(self, batch: RowBatch) -> Floats:
        """(voters, rows): how much each voter counts for each row."""
        weights, voters = self.weights(), self.voters()
        distances = np.array([batch.distances(learner) for learner in voters])
        softened = distances + SOFTENING * distances.mean(axis=0) + 1e-9
        shares = np.array([weights[learner.id] for learner in voters])[:, None] / softened
        return shares / shares.sum(axis=0)

    def vote(self, batch: RowBatch) -> Vote:
        voters, shares = self.voters(), self.shares(batch)
        opinions = np.array([batch.outputs(learner, self.target.width) for learner in voters])
        outputs = np.einsum("vr,vrc->rc", shares, opinions)
        opinions -= outputs
        spread = np.sqrt(np.einsum("vr,vrc,vrc->r", shares, opinions, opinions))
        distances = np.min([batch.distances(learner) for learner in voters], axis=0)
        return Vote(outputs, shares, np.array([learner.id for learner in voters]), spread, distances)

    def mistakes(self, outputs: Floats, targets: Floats) -> float:
        """The mean mistake, from 0 to 1: half the Brier score, or |residual| / (|residual| + scale)."""
        if self.target.numeric:
            residuals = np.abs(outputs[:, 0] - targets)
            return float(np.mean(residuals / (residuals + self.scale + 1e-300)))
        right = outputs[np.arange(len(targets)), targets.astype(np.int64)]
        return float(np.mean(np.einsum("rc,rc->r", outputs, outputs) - 2 * right + 1) / 2)

    def reweigh(self, batch: RowBatch, targets: Floats, forget: bool = False) -> None:
        """Charge every learner, resting or not, with its mistakes on newly labelled rows."""
        fresh = 1.0 if forget else -np.expm1(-len(targets) / FADE_ROWS)
        for learner in self.learners:
            mistakes = self.mistakes(batch.outputs(learner, self.target.width), targets)
            learner.loss += float(fresh * (mistakes - learner.loss))
