"""When base learners are built, and which ones make room for them."""

from collections.abc import Iterator, Mapping
from typing import Self

import numpy as np

from ..arrays import Floats
from ..performance.target import Target
from ..settings import Settings
from ..store.part import Part
from .ensemble import IDS_PER_WINDOW, Ensemble, Learner, Origin, RowBatch
from .examples import Examples, Memory, Span
from .models import FitError, LearnerSpec

SHORTEST, MIDDLE, LONGEST = 1, 2, 3
HORIZONS = {SHORTEST: 10, MIDDLE: 3, LONGEST: 1}
"""By the last digit of a learner's id, what `learner_rows` is divided by to give the recent rows that it learns."""
RENEWAL = 4
"""A horizon gets a new learner when one in this many of its rows is new."""
FEWEST_ROWS = 5
"""The fewest labelled rows that a learner is trained on. It is low because a poor learner is soon outvoted."""
USUAL_ROWS = 2000
"""The ensemble's usual loss and residual are means over about this many rows, so that a bad spell moves them little."""


class Trainer:
    """An ensemble, and the labelled rows that it grows from.

    Nobody knows how fast a stream changes, so learners are built over three horizons and their weights sort them out.
    As in dynamic weighted majority, none is added while the ensemble makes no mistake. When there are too many, the
    one goes whose training rows a newer learner predicts best; the learners of other seasons and concepts stay.
    """

    def __init__(self, settings: Settings, target: Target) -> None:
        self.settings = settings
        self.spec = LearnerSpec(settings.learner, target.numeric, settings.seed)
        self.ensemble = Ensemble(target)
        self.memory = Memory()
        self._renewed = dict.fromkeys(HORIZONS, 0)
        self._erred = 0
        self._concept_start = 0
        self._usual_loss: float | None = None

    def recent(self) -> list[Examples]:
        """The latest labelled rows; an empty list if there have been none."""
        return [self.memory.read(self.memory.last(self.settings.learner_rows)).distinct()] if self.memory.end else []

    def begin(self, examples: Examples, window: int) -> None:
        """Build the first learner, if the examples are enough to learn from."""
        numeric = self.ensemble.target.numeric
        if len(examples) >= FEWEST_ROWS and (numeric or np.ptp(examples.targets) > 0):
            self.add(0, window, "reference", examples)
            self._renewed = dict.fromkeys(HORIZONS, self.memory.end)

    def learn(self, window: int, batch: RowBatch, targets: Floats, changed_at: int | None) -> Iterator[str]:
        """Adapt to the examples that were last added to the memory, and give a note for each learner that fails.

        After a label alarm, `changed_at` is the position in the memory where the change lies.
        """
        if not self.ensemble.learners:
            try:
                self.begin(self.recent()[0], window)
            except FitError as error:
                yield f"{error} There is no ensemble yet."
        elif self.settings.adapt == "auto":
            self._reweigh(batch, targets, changed_at is not None)
            yield from self._grow(window, changed_at)
            self.prune()

    def _reweigh(self, batch: RowBatch, targets: Floats, changed: bool) -> None:
        """Weigh the learners by newly labelled rows. A change voids their older record."""
        ensemble = self.ensemble
        outputs = ensemble.vote(batch).outputs
        errors = np.abs(outputs[:, 0] - targets) if ensemble.target.numeric else outputs.argmax(axis=1) != targets
        if errors.any():
            self._erred = self.memory.end
        fresh = 1.0 if self._usual_loss is None else float(-np.expm1(-len(targets) / USUAL_ROWS))
        if ensemble.target.numeric:
            ensemble.scale += fresh * (float(np.median(errors)) - ensemble.scale)
        if not changed:
            self._usual_loss = (1 - fresh) * (self._usual_loss or 0.0) + fresh * ensemble.mistakes(outputs, targets)
        ensemble.reweigh(batch, targets, forget=changed)

    def _grow(self, window: int, changed_at: int | None) -> Iterator[str]:
        """Build the learners that are due, and give a note for each that the estimator refuses.

        After a change of concept, the shorter horizons start again from the change at once. The longest goes on as
        before, in case the change was only a bad spell.
        """
        end = self.memory.end
        if changed_at is not None:
            self._concept_start = changed_at
        built = set()
        for digit, divisor in HORIZONS.items():
            start, _ = self.memory.last(self.settings.learner_rows // divisor)
            span = start if digit == LONGEST else max(start, self._concept_start), end
            size, renewed = end - span[0], self._renewed[digit]
            restart = changed_at is not None and digit != LONGEST
            if size >= FEWEST_ROWS and (restart or (self._erred > renewed and end - renewed >= size / RENEWAL)):
                self._renewed[digit] = end
                if span not in built:
                    built.add(span)
                    try:
                        self._renew(digit, window, span, restart)
                    except FitError as error:
                        yield f"{error} That learner was left out."

    def add(self, number: int, window: int, origin: Origin, examples: Examples, span: Span | None = None) -> Learner:
        """Train a learner, with the weight of the best one so far."""
        ensemble = self.ensemble
        learner = Learner(number, window, origin, examples, self.spec, span=span)
        learner.loss = min((old.loss for old in ensemble.learners), default=0.0)
        model, anchors = learner.model, [old.anchors for old in ensemble.learners]
        if anchors:
            outputs = model.outputs(Examples.join(anchors).matrix, ensemble.target.width)
            for old, own in zip(ensemble.learners, np.split(outputs, np.cumsum([*map(len, anchors)])), strict=False):
                old.covered[number] = ensemble.mistakes(own, old.anchors.targets)
        ensemble.learners.append(learner)
        return learner

    def prune(self) -> None:
        """Retire learners until few enough are left."""
        learners = self.ensemble.learners
        while len(learners) > self.settings.max_learners:
            self._retire(min(learners[1:], key=self._worth))

    def spans(self) -> list[Span]:
        """The parts of the memory that are still needed."""
        held = [learner.span for learner in self.ensemble.learners if learner.span]
        return [self.memory.last(self.settings.learner_rows), *held]

    def _renew(self, digit: int, window: int, span: Span, restart: bool) -> None:
        """A new learner has no record yet. It takes over its predecessor's, or after a change the ensemble's usual."""
        previous = self._newest(digit) or max(self.ensemble.learners, key=lambda old: len(old.examples))
        learner = self.add(IDS_PER_WINDOW * window + digit, window, "auto", self.memory.read(span).distinct(), span)
        learner.loss = min(learner.loss, self._usual_loss or 0.0) if restart else previous.loss
        if not restart and previous.id % IDS_PER_WINDOW == digit == SHORTEST and previous.status == "auto":
            self._retire(previous)

    def _newest(self, digit: int) -> Learner | None:
        return next((old for old in reversed(self.ensemble.learners) if old.id % IDS_PER_WINDOW == digit), None)

    def _worth(self, learner: Learner) -> tuple[int, float]:
        """Lowest goes first: old and dropped learners, then each horizon's newest, then those that were included."""
        if learner.status != "auto":
            return (3 if learner.status == "included" else 1), learner.id
        current = any(learner is self._newest(digit) for digit in HORIZONS)
        return (2 if current else 1), min(learner.covered.values(), default=1.0)

    def _retire(self, learner: Learner) -> None:
        self.ensemble.learners.remove(learner)
        for other in self.ensemble.learners:
            other.covered.pop(learner.id, None)

    def save(self) -> dict[str, Part]:
        ensemble = self.ensemble
        meta = {
            "kind": ensemble.target.kind,
            "classes": list(ensemble.target.classes),
            "scale": ensemble.scale,
            "learners": [learner.describe() for learner in ensemble.learners],
            "remembered": self.memory.end,
            "renewed": list(self._renewed.values()),
            "erred": self._erred,
            "concept_start": self._concept_start,
            "usual_loss": self._usual_loss,
        }
        own = {f"learner-{learner.id}": learner.examples.part for learner in ensemble.learners if not learner.span}
        fits = {f"model-{learner.id}": part for learner in ensemble.learners if (part := learner.part)}
        return {"ensemble": Part(meta=meta), **own, **fits, **self.memory.save()}

    @classmethod
    def load(cls, parts: Mapping[str, Part], settings: Settings) -> Self:
        meta = parts["ensemble"].meta
        trainer = cls(settings, Target(meta["kind"], tuple(meta["classes"])))
        trainer.memory = Memory.load(parts, meta["remembered"])
        trainer.ensemble.scale = meta["scale"]
        for described in meta["learners"]:
            span, own = described["span"], f"learner-{described['id']}"
            examples = trainer.memory.read(span).distinct() if span else Examples.load(parts[own])
            fit = parts.get(f"model-{described['id']}")
            trainer.ensemble.learners.append(Learner.restore(described, examples, trainer.spec, fit))
        trainer._renewed = dict(zip(HORIZONS, meta["renewed"], strict=True))
        trainer._erred, trainer._concept_start = meta["erred"], meta["concept_start"]
        trainer._usual_loss = meta["usual_loss"]
        return trainer
