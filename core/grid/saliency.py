"""Saliency maps for a chosen image: what speaks for its class, and what sets it apart from the reference."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats
from ..errors import SettingsError
from ..features.images.encoder import ImageEncoder, require_images
from ..features.past import feature_space
from ..features.reduction import Reduction
from ..numerics.distances import nearest_to
from ..ood.ensemble import PLAIN
from .samples import PREDICTED, Samples

_NEIGHBOURS = 5


@dataclass(frozen=True)
class Saliency:
    target: str | None
    """The class that the map speaks for; None for the map of what is unlike the reference."""
    heat: Floats
    picture: bytes


def saliency_maps(samples: Samples, sample: int, column: str) -> list[Saliency]:
    """The map for the sample's predicted class, if there is one, and the map for its distance to the reference."""
    require_images()
    from ..features.images.saliency import overlay, saliency_map

    encoder = next(encoder for encoder in feature_space(samples.history).media if encoder.column == column)
    assert isinstance(encoder, ImageEncoder)
    if not encoder.network_sets:
        raise SettingsError("Saliency maps need `pretrained` or `trained` among the --image-features.")
    (thumbnail,) = samples.thumbnails(np.array([sample]), column)
    if thumbnail is None:
        return []
    scorer, evidence = samples.scorer, samples.evidence(sample)
    names = {kind: f"{column}/{kind}" for kind in encoder.network_sets}
    reductions = encoder.reductions
    targets: dict[str | None, dict[str, Callable[[Floats], Floats]]] = {}
    predicted = samples.table[PREDICTED][sample].as_py() if PREDICTED in samples.groupings else None
    predicted = predicted if predicted in scorer.classes else scorer.predict(evidence)[0].as_py()
    if predicted is not None and set(names.values()) <= set(scorer.families):
        index = scorer.classes.index(predicted)
        targets[predicted] = {
            kind: _logit_slope(reductions[kind], scorer.families[name], index) for kind, name in names.items()
        }
    others = scorer.reference.rows != evidence.rows[0]
    targets[None] = {
        kind: _distance_slope(reductions[kind], scorer.reference.sets[name][others], evidence.sets[name][0])
        for kind, name in names.items()
    }
    heats = {target: saliency_map(encoder, thumbnail, slopes) for target, slopes in targets.items()}
    return [Saliency(target, heat, overlay(thumbnail, heat)) for target, heat in heats.items()]


def _logit_slope(reduction: Reduction, family: Floats, index: int) -> Callable[[Floats], Floats]:
    """Of the class's logit against the mean logit, in the regression with C = 1."""
    weights = family[PLAIN, : reduction.dimensions]
    return lambda features: reduction.axes @ (weights[:, index] - weights.mean(axis=1))


def _distance_slope(reduction: Reduction, known: Floats, own: Floats) -> Callable[[Floats], Floats]:
    """Of the squared distance to the mean of the nearest known rows, taken back among the network's features."""
    nearest = known[nearest_to(own, known, _NEIGHBOURS)[0]].mean(axis=0)
    return lambda features: reduction.centred(features) - reduction.axes @ nearest[:-1] * reduction.scale
