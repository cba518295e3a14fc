"""The costly work on a batch of image files, which needs nothing that was fitted and so can run anywhere."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...arrays import Floats
from .descriptors import GLOBAL, LOCAL, appearance, shrink
from .loading import THUMBNAIL, Pixels, UnreadableImageError, read_image, square, thumbnail
from .own_model import own_features
from .pretrained import TOP_CHANNELS, pretrained
from .tensors import one_thread, run_network
from .trained import SIDE

BATCH = 32


@dataclass(frozen=True)
class Recipe:
    """What to compute of each image."""

    side: int
    features: tuple[str, ...]
    model: tuple[Path, str] | None = None
    """The user's own network, and the digest of its file."""


@dataclass(frozen=True)
class Description:
    """One image."""

    thumbnail: bytes
    measures: list[float]
    """Its `appearance`, its width and its height."""
    small: Pixels
    """The input of the small networks."""
    vectors: dict[str, Floats]
    local: dict[str, Pixels]


def describe_batch(recipe: Recipe, files: Sequence[Path]) -> list[Description | str]:
    """For each file its description, or why it cannot be read."""
    results: list[Description | str] = []
    squares = []
    with one_thread():
        for file in files:
            try:
                image, size = read_image(file, 2 * max(recipe.side, THUMBNAIL))
            except UnreadableImageError as error:
                results.append(str(error))
                continue
            squares.append(pixels := square(image, recipe.side))
            vectors = {kind: GLOBAL[kind](pixels) for kind in recipe.features if kind in GLOBAL}
            local = {kind: LOCAL[kind](pixels) for kind in recipe.features if kind in LOCAL}
            results.append(
                Description(thumbnail(image), [*appearance(pixels), *size], shrink(pixels, SIDE), vectors, local)
            )
        deep = _deep_features(recipe, np.array(squares)) if squares else {}
    for index, description in enumerate(result for result in results if isinstance(result, Description)):
        description.vectors.update({kind: vectors[index] for kind, vectors in deep.items()})
    return results


def _deep_features(recipe: Recipe, pixels: Pixels) -> dict[str, Floats]:
    found = {"model": own_features(*recipe.model, pixels)} if recipe.model else {}
    if "pretrained" in recipe.features:
        found["pretrained"], found["pretrained_middle"] = np.hsplit(run_network(pretrained(), pixels), [TOP_CHANNELS])
    return found


def usual_side(files: Sequence[Path]) -> int:
    """The side at which to look at images like these: 64 pixels if most are no larger, else 128."""
    sides = []
    for file in files:
        try:
            sides.append(max(read_image(file, 1)[1]))
        except UnreadableImageError:
            continue
    return 128 if sides and np.median(sides) > 64 else 64
