"""From image files to stored media: the descriptions, then what was fitted on the reference."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial
from pathlib import Path
from typing import Self

import numpy as np
import pyarrow as pa

from ...arrays import Floats, Ints
from ...numerics.folds import random_folds
from ..batches import map_batches
from ..media import DEEP, SKETCH, spread_out, to_vectors
from ..novelty import FOLDS, PARTS, Novelty
from ..progress import report
from ..reduction import Reduction
from .choices import set_weights
from .descriptors import GLOBAL, LOCAL, appearance, bags, fit_codebook, grain, shrink
from .encoder import OVERALL, measure_names
from .loading import THUMBNAIL, Pixels, UnreadableImageError, read_image, square, thumbnail
from .networks import (
    MIDDLE_FEATURES,
    SIDE,
    TOP_CHANNELS,
    SmallNetwork,
    one_thread,
    pretrained,
    run_network,
    train_networks,
)
from .own_model import own_features

BATCH = 32
DEEP_DIMENSIONS, OVERALL_DIMENSIONS = 128, 96
SKETCH_LENGTH = 320
READING, LEARNING = "Reading images", "Learning from images"


@dataclass(frozen=True)
class ImageRecipe:
    """What to compute of each image."""

    side: int
    features: tuple[str, ...]
    model: tuple[Path, str] | None = None
    """The user's own network, and the digest of its file."""
    network_side: int | None = None
    """For the pretrained network. None in a store from before it had a side of its own, and a centred mean."""


@dataclass(frozen=True)
class Description:
    """One image."""

    thumbnail: bytes
    measures: list[float]
    """Its `appearance`, its `grain` unless the store is older than that, its width and its height."""
    small: Pixels
    """The input of the small networks."""
    vectors: dict[str, Floats]
    local: dict[str, Pixels]
    sketch: Floats | None = None


def describe_batch(recipe: ImageRecipe, files: Sequence[Path]) -> list[Description | str]:
    """For each file its description, or why it cannot be read. It needs nothing fitted, and so can run anywhere."""
    results: list[Description | str] = []
    squares, larger = [], []
    with one_thread():
        for file in files:
            try:
                image, size = read_image(file, 2 * max(recipe.side, THUMBNAIL))
            except UnreadableImageError as error:
                results.append(str(error))
                continue
            squares.append(pixels := square(image, recipe.side))
            larger.append(square(image, recipe.network_side) if recipe.network_side else pixels)
            vectors = {kind: GLOBAL[kind](pixels) for kind in recipe.features if kind in GLOBAL}
            local = {kind: LOCAL[kind](pixels) for kind in recipe.features if kind in LOCAL}
            measures = [*appearance(pixels), *([grain(pixels)] if recipe.network_side else []), *size]
            results.append(Description(thumbnail(image), measures, shrink(pixels, SIDE), vectors, local))
        deep, sketches = _deep_features(recipe, np.array(squares), np.array(larger)) if squares else ({}, None)
    readable = [(at, result) for at, result in enumerate(results) if isinstance(result, Description)]
    for index, (at, description) in enumerate(readable):
        vectors = description.vectors | {kind: rows[index] for kind, rows in deep.items()}
        results[at] = replace(description, vectors=vectors, sketch=None if sketches is None else sketches[index])
    return results


def _deep_features(recipe: ImageRecipe, pixels: Pixels, larger: Pixels) -> tuple[dict[str, Floats], Floats | None]:
    """The networks' sets, and the sketches."""
    found, sketches = {}, None
    if recipe.model:
        found["model"] = own = own_features(*recipe.model, pixels)
        sketches = own if own.shape[1] <= SKETCH_LENGTH else own.astype(np.float64) @ _random_axes(own.shape[1])
    if "pretrained" in recipe.features:
        outputs = run_network(pretrained(centred=recipe.network_side is not None), larger)
        top, middle, last = np.hsplit(outputs, [TOP_CHANNELS, TOP_CHANNELS + MIDDLE_FEATURES])
        found |= {"pretrained": top, "pretrained_middle": middle}
        sketches = last if sketches is None else sketches
    return found, sketches


@cache
def _random_axes(length: int) -> Floats:
    return np.random.RandomState(0).standard_normal((length, SKETCH_LENGTH)) / np.sqrt(length)


@dataclass(frozen=True)
class Extractor:
    codebooks: Mapping[str, Floats]
    networks: Mapping[str, Mapping[str, Floats]]
    reductions: Mapping[str, Reduction]
    weights: Mapping[str, float] = field(default_factory=dict)
    """What each set counts for. Empty in a store from before sets had weights."""
    novelty: Novelty | None = None

    @classmethod
    def fit(
        cls, recipe: ImageRecipe, images: Sequence[Description], classes: Ints, plain: bool, rng: np.random.Generator
    ) -> tuple[Self, dict[str, Floats]]:
        """The extractor, and the coordinates of these images in each feature set. `plain` is of their `Looks`."""
        report(LEARNING, 0, 4)
        codebooks = {kind: fit_codebook(kind, [image.local[kind] for image in images], rng) for kind in images[0].local}
        report(LEARNING, 1, 4)
        small = np.array([image.small for image in images])
        trained = train_networks(small, classes, rng) if "trained" in recipe.features else []
        report(LEARNING, 2, 4)
        partly = cls(codebooks, {f"trained_{index + 1}": each for index, each in enumerate(trained)}, {})
        vectors = dict(partly._vectors(images))
        fitted = {kind: _reduce(kind, rows, rng) for kind, rows in vectors.items()}
        report(LEARNING, 3, 4)
        sets = {kind: held_out for kind, (_, held_out) in fitted.items()}
        reductions = {kind: reduction for kind, (reduction, _) in fitted.items()}
        weights, novelty = set_weights(sets, classes, plain), None
        reductions[OVERALL], sets[OVERALL] = Reduction.fit(
            _blend(vectors, reductions, weights), rng, OVERALL_DIMENSIONS, widen=True
        )
        if deep := _deepest(sets):
            novelty, held_out = Novelty.fit(sets[deep], classes, random_folds(len(images), FOLDS, rng))
            sets[SKETCH] = _sketches(images, held_out)
        report(LEARNING, 4, 4)
        return replace(partly, reductions=reductions, weights=weights, novelty=novelty), sets

    @cached_property
    def _networks(self) -> dict[str, SmallNetwork]:
        return {kind: SmallNetwork.with_weights(weights) for kind, weights in self.networks.items()}

    def _vectors(self, images: Sequence[Description]) -> Iterator[tuple[str, Floats]]:
        for kind in images[0].vectors:
            yield kind, np.array([image.vectors[kind] for image in images])
        small = np.array([image.small for image in images])
        for kind, network in self._networks.items():
            yield kind, run_network(network, small, BATCH)
        for kind, codebook in self.codebooks.items():
            yield kind, bags(kind, [image.local[kind] for image in images], codebook)

    def extract(self, recipe: ImageRecipe, files: Sequence[Path], done: int = 0) -> Iterator[pa.Table]:
        """The media of these files, a batch at a time. So many others are `done` before them."""
        for results in describe(recipe, files, done, done + len(files)):
            images = [result for result in results if isinstance(result, Description)]
            yield self.table(results, self._coordinates(images) if images else {})

    def _coordinates(self, images: Sequence[Description]) -> dict[str, Floats]:
        """In double precision, whose roundings, which vary with the batch, are too small to reach what is stored."""
        vectors = {kind: rows.astype(np.float64) for kind, rows in self._vectors(images)}
        sets = {kind: self.reductions[kind](rows) for kind, rows in vectors.items()}
        if self.weights:
            blend = _blend(vectors, self.reductions, self.weights)
        else:
            blend = np.hstack([sets[kind] for kind in _blended(sets)]).astype(np.float64)
        sets[OVERALL] = self.reductions[OVERALL](blend)
        if self.novelty is not None and (deep := _deepest(sets)):
            sets[SKETCH] = _sketches(images, self.novelty(sets[deep]))
        return sets

    def table(self, results: Sequence[Description | str | None], coordinates: Mapping[str, Floats]) -> pa.Table:
        """A line for each result, None being a row without a path. `coordinates` covers the readable ones."""
        images = [result for result in results if isinstance(result, Description)]
        readable = np.array([isinstance(result, Description) for result in results], dtype=bool)
        widths = {kind: reduction.dimensions + 1 for kind, reduction in sorted(self.reductions.items())}
        if self.novelty is not None and (deep := _deepest(widths)):
            widths[SKETCH] = min(len(self.reductions[deep].mean), SKETCH_LENGTH) + PARTS
        sets = {
            kind: to_vectors(spread_out(coordinates.get(kind, np.empty((0, width))), readable))
            for kind, width in widths.items()
        }
        measures = np.array([image.measures for image in images]).reshape(-1, len(measure_names(self.weights)))
        return pa.table(
            {
                **sets,
                "measures": to_vectors(spread_out(measures, readable), compact=False),
                "thumbnail": pa.array([getattr(result, "thumbnail", None) for result in results], pa.large_binary()),
                "fault": pa.array([result if isinstance(result, str) else None for result in results], pa.string()),
            }
        )


def _reduce(kind: str, rows: Floats, rng: np.random.Generator) -> tuple[Reduction, Floats]:
    if kind in DEEP and rows.shape[1] >= DEEP_DIMENSIONS:
        return Reduction.fit_directions(rows, rng, DEEP_DIMENSIONS)
    return Reduction.fit(rows, rng)


def _deepest(kinds: Collection[str]) -> str | None:
    return next((kind for kind in DEEP if kind in kinds), None)


def _sketches(images: Sequence[Description], novelty: Floats) -> Floats:
    return np.column_stack([np.array([image.sketch for image in images]), novelty])


def _blended(kinds: Collection[str]) -> list[str]:
    """The sets that stand for an image outside the out-of-distribution scores.

    Those are the user's own model alone or else, where there are any, sets that learned nothing from the reference.
    """
    choices = (["model"], ["pretrained", "pretrained_middle", "hog", "colour"], sorted(kinds))
    return next(found for wanted in choices if (found := [kind for kind in wanted if kind in kinds]))


def _blend(vectors: Mapping[str, Floats], reductions: Mapping[str, Reduction], weights: Mapping[str, float]) -> Floats:
    """Those sets side by side, each with a variance in proportion to its weight.

    They are taken whole. Axes fitted on coordinates of fitted axes would flatter the reference beyond repair.
    """
    scales = {kind: (weights[kind] / reductions[kind].dimensions) ** 0.5 / reductions[kind].scale for kind in vectors}
    return np.hstack([reductions[kind].centred(vectors[kind]) * scales[kind] for kind in _blended(vectors)])


def describe(recipe: ImageRecipe, files: Sequence[Path], done: int, total: int) -> Iterator[list[Description | str]]:
    """The files in batches. They are counted on from `done`, of a `total`, for whoever watches."""
    batches = [files[start : start + BATCH] for start in range(0, len(files), BATCH)]
    report(READING, done, total)
    for results in map_batches(partial(describe_batch, recipe), batches):
        report(READING, done := done + len(results), total)
        yield results
