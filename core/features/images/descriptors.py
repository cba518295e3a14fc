"""Low-level features of one image (OoDAnalyzer, section 4).

A local descriptor gives a row for each of a varying number of places; a global one gives one vector. Local
descriptors are pooled as a bag of visual words.

C. Chen, J. Yuan, Y. Lu, Y. Liu, H. Su, S. Yuan and S. Liu. OoDAnalyzer: Interactive Analysis of Out-of-Distribution
    Samples. IEEE Transactions on Visualization and Computer Graphics 27(7), 2021 (online in 2020).
"""

from collections.abc import Callable, Sequence
from functools import cache

import cv2
import numpy as np
from skimage.feature import hog as oriented_gradients
from skimage.segmentation import slic

from ...arrays import Floats
from ...numerics.distances import Neighbours
from ...numerics.libraries import loading
from ...numerics.quiet import no_warnings
from ...numerics.sampling import sample_rows
from .loading import Pixels

WORDS = 200
_DESCRIPTORS_PER_WORD = 25
"""With fewer, words would fit the reference's own images better than new ones."""
_MOST_DESCRIPTORS = 20_000
_BINARY = ("orb", "brief")
KEYPOINTS = 32
_BORDER = 16
"""Binary descriptors look this far around a point, so images are padded by as much."""
_COARSE = 32


def _grey(pixels: Pixels, side: int | None = None) -> Pixels:
    return np.asarray(cv2.cvtColor(pixels if side is None else shrink(pixels, side), cv2.COLOR_RGB2GRAY))


def shrink(pixels: Pixels, side: int = _COARSE) -> Pixels:
    return np.asarray(cv2.resize(pixels, (side, side), interpolation=cv2.INTER_AREA))


def sift(pixels: Pixels) -> Pixels:
    """Lowe's descriptors at the strongest extrema of scale space."""
    _, found = cv2.SIFT.create(KEYPOINTS).detectAndCompute(_grey(pixels), None)
    return np.empty((0, 128), np.uint8) if found is None else found[: 2 * KEYPOINTS].astype(np.uint8)


def orb(pixels: Pixels) -> Pixels:
    """256 brightness comparisons around each FAST corner, turned to the corner's orientation; packed in bytes."""
    detector = cv2.ORB.create(KEYPOINTS, nlevels=3, edgeThreshold=_BORDER, fastThreshold=10)
    _, found = detector.detectAndCompute(np.pad(_grey(pixels), _BORDER, "edge"), None)
    return np.empty((0, 32), np.uint8) if found is None else np.asarray(found[: 2 * KEYPOINTS])


def brief(pixels: Pixels) -> Pixels:
    """The same comparisons unturned, which is BRIEF, on a grid of 6 × 6 points, since BRIEF has no detector."""
    places = (_BORDER + np.linspace(0.2, 0.8, 6) * len(pixels)).tolist()
    points = [cv2.KeyPoint(x, y, 2 * _BORDER - 1, 0) for y in places for x in places]
    describer = cv2.ORB.create(nlevels=1, edgeThreshold=_BORDER)
    return np.asarray(describer.compute(np.pad(_grey(pixels), _BORDER, "edge"), points)[1])


def superpixels(pixels: Pixels) -> Pixels:
    """For each SLIC superpixel: its mean colour, the spread of its colour, and its place."""
    small = shrink(pixels).astype(np.float32)
    segments = slic(small, 25, compactness=0.4, max_num_iter=4, convert2lab=False, enforce_connectivity=False).ravel()
    members = (segments == np.unique(segments)[:, None]).astype(np.float32)
    members /= members.sum(axis=1, keepdims=True)
    colours = small.reshape(-1, 3)
    means = members @ colours
    spreads = np.sqrt(np.maximum(members @ np.square(colours) - np.square(means), 0))
    return np.column_stack([means, spreads, members @ _places()]).round().astype(np.uint8)


@cache
def _places() -> Floats:
    return np.indices((_COARSE, _COARSE), dtype=np.float32).reshape(2, -1).T * (255 / _COARSE)


def colour(pixels: Pixels) -> Floats:
    """The square root of a 4 × 4 × 4 histogram of colours, and the colours of an 8 × 8 version of the image."""
    bins = (pixels.reshape(-1, 3) >> 6) @ np.array([16, 4, 1])
    histogram = np.sqrt(np.bincount(bins, minlength=64) / len(bins))
    return np.concatenate([histogram, shrink(pixels, 8).ravel() / (255 * 3)]).astype(np.float32)


def hog(pixels: Pixels) -> Floats:
    """Histograms of oriented gradients (Dalal and Triggs), in 5 × 5 cells."""
    return oriented_gradients(_grey(pixels, 30), 9, (6, 6), (2, 2)).astype(np.float32)


def appearance(pixels: Pixels) -> list[float]:
    """Brightness, contrast, colourfulness and sharpness, for pixel values from 0 to 1."""
    grey = _grey(pixels).astype(np.float32) / 255
    chroma = (pixels.max(axis=2) - pixels.min(axis=2)).mean() / 255
    return [float(value) for value in (grey.mean(), grey.std(), chroma, cv2.Laplacian(grey, cv2.CV_32F).std())]


def grain(pixels: Pixels) -> float:
    """How rough the smoothest third of an image is. Noise raises it, where edges and detail do not."""
    return float(np.quantile(np.abs(cv2.Laplacian(_grey(pixels).astype(np.float32) / 255, cv2.CV_32F)), 0.3))


LOCAL: dict[str, Callable[[Pixels], Pixels]] = {"sift": sift, "orb": orb, "brief": brief, "superpixels": superpixels}
GLOBAL: dict[str, Callable[[Pixels], Floats]] = {"colour": colour, "hog": hog}


def _as_points(kind: str, descriptors: np.ndarray) -> Floats:
    return (np.unpackbits(descriptors, axis=1) if kind in _BINARY else descriptors).astype(np.float32)


def fit_codebook(kind: str, images: Sequence[np.ndarray], rng: np.random.Generator) -> Floats:
    """The words: centres that k-means finds among the descriptors of these images."""
    with loading():
        from sklearn.cluster import KMeans

    descriptors = np.concatenate(images)
    points = _as_points(kind, descriptors[sample_rows(len(descriptors), _MOST_DESCRIPTORS, rng)])
    if not len(points):
        return np.zeros((1, points.shape[1]), dtype=np.float32)
    words = int(np.clip(len(points) // _DESCRIPTORS_PER_WORD, 1, WORDS))
    with no_warnings():
        # Plain images have fewer distinct descriptors than words.
        means = KMeans(words, init="random", n_init=1, max_iter=15, random_state=rng.integers(2**31)).fit(points)
    return np.ascontiguousarray(means.cluster_centers_, dtype=np.float32)


def bags(kind: str, images: Sequence[np.ndarray], codebook: Floats) -> Floats:
    """For each image, the square roots of the shares of its descriptors that are nearest to each word."""
    words = Neighbours(codebook)
    counts = np.zeros((len(images), len(codebook)), dtype=np.float32)
    for bag, descriptors in zip(counts, images, strict=True):
        nearest = words.nearest(_as_points(kind, descriptors))
        bag[:] = np.bincount(nearest, minlength=len(codebook)) / max(len(descriptors), 1)
    return np.sqrt(counts)
