"""Pooling an image's local descriptors as a bag of visual words."""

import warnings
from collections.abc import Sequence

import numpy as np

from ...arrays import Floats, sample_rows

WORDS = 200
_MOST_DESCRIPTORS = 20_000
_BINARY = ("orb", "brief")


def _as_points(kind: str, descriptors: np.ndarray) -> Floats:
    return (np.unpackbits(descriptors, axis=1) if kind in _BINARY else descriptors).astype(np.float32)


def fit_codebook(kind: str, images: Sequence[np.ndarray], rng: np.random.Generator) -> Floats:
    """The words: centres that k-means finds among the descriptors of these images."""
    from sklearn.cluster import KMeans
    from sklearn.exceptions import ConvergenceWarning

    descriptors = np.concatenate(images)
    points = _as_points(kind, descriptors[sample_rows(len(descriptors), _MOST_DESCRIPTORS, rng)])
    if not len(points):
        return np.zeros((1, points.shape[1]), dtype=np.float32)
    words = int(np.clip(len(points) // 25, 1, WORDS))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # Plain images have fewer distinct descriptors than words.
        means = KMeans(words, init="random", n_init=1, max_iter=15, random_state=rng.integers(2**31)).fit(points)
    return np.ascontiguousarray(means.cluster_centers_, dtype=np.float32)


def bags(kind: str, images: Sequence[np.ndarray], codebook: Floats) -> Floats:
    """For each image, the square roots of the shares of its descriptors that are nearest to each word."""
    halves = np.square(codebook).sum(axis=1) / 2
    counts = np.zeros((len(images), len(codebook)), dtype=np.float32)
    for bag, descriptors in zip(counts, images, strict=True):
        nearest = (_as_points(kind, descriptors) @ codebook.T - halves).argmax(axis=1)
        bag[:] = np.bincount(nearest, minlength=len(codebook)) / max(len(descriptors), 1)
    return np.sqrt(counts)
