"""A base learner: a model, and the rows that it was trained on."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Literal

import numpy as np

from ..arrays import Floats
from .examples import Examples, Span
from .models import Model, Recipe

ANCHORS = 128

Origin = Literal["reference", "auto", "analyst"]
Status = Literal["auto", "included", "dropped"]


def spread_over(count: int, most: int) -> np.ndarray:
    """At most `most` evenly spaced positions out of `count`."""
    return np.linspace(0, count - 1, min(count, most)).astype(np.int64)


def nearest_distances(matrix: Floats, anchors: Floats) -> Floats:
    """The squared distance from each row to the nearest anchor."""
    products = (-2 * anchors) @ matrix.T
    products += np.einsum("ij,ij->i", anchors, anchors)[:, None]
    return np.maximum(products.min(axis=0) + np.einsum("ij,ij->i", matrix, matrix), 0).astype(np.float64)


@dataclass(eq=False)
class Learner:
    id: int
    """100 × the window where it was built, plus a number of its own; so one decision renumbers no other learner."""
    born: int
    origin: Origin
    examples: Examples
    recipe: Recipe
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

    @cached_property
    def model(self) -> Model:
        return self.recipe.fit(self.examples)

    @cached_property
    def anchors(self) -> Examples:
        """A few of its examples, to stand for all."""
        return self.examples.take(spread_over(len(self.examples), ANCHORS))

    def describe(self) -> dict[str, Any]:
        """Everything but the examples, as JSON."""
        plain = {name: getattr(self, name) for name in ("id", "born", "origin", "name", "status", "loss")}
        pairs = {name: [list(pair) for pair in getattr(self, name).items()] for name in ("covered", "make_up")}
        return plain | pairs | {"span": self.span and list(self.span)}

    @classmethod
    def restore(cls, described: dict[str, Any], examples: Examples, recipe: Recipe) -> "Learner":
        rebuilt: dict[str, Any] = {name: dict(described[name]) for name in ("covered", "make_up")}
        rebuilt["span"] = described["span"] and tuple(described["span"])
        return cls(**described | rebuilt, examples=examples, recipe=recipe)
