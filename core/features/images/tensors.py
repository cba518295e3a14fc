"""Running a torch network so that an image's result depends on that image alone."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import cv2
import numpy as np
import torch

from ...arrays import Floats
from .loading import Pixels

_PIXELS_AT_ONCE = 16 * 64 * 64


@contextmanager
def one_thread() -> Iterator[None]:
    """Sums split over threads round differently with their number; batches run in parallel instead."""
    before = torch.get_num_threads(), cv2.getNumThreads()
    torch.set_num_threads(1)
    cv2.setNumThreads(1)
    try:
        yield
    finally:
        torch.set_num_threads(before[0])
        cv2.setNumThreads(before[1])


def as_tensor(pixels: Pixels) -> torch.Tensor:
    """(images, 3, side, side), from 0 to 1."""
    return torch.from_numpy(pixels).permute(0, 3, 1, 2).float() / 255


def in_even_batches(function: Callable[[np.ndarray], np.ndarray], items: np.ndarray, size: int) -> Floats:
    """Apply a function to batches padded to one size, since kernels, and so roundings, are chosen by size."""
    results = []
    for start in range(0, max(len(items), 1), size):
        batch = items[start : start + size]
        padding = np.zeros((size - len(batch), *items.shape[1:]), dtype=items.dtype)
        results.append(function(np.concatenate([batch, padding]))[: len(batch)])
    return np.concatenate(results)


def run_network(network: Callable[[torch.Tensor], torch.Tensor], pixels: Pixels, size: int | None = None) -> Floats:
    with torch.inference_mode():
        size = size or max(_PIXELS_AT_ONCE // pixels.shape[1] ** 2, 1)
        return in_even_batches(lambda batch: network(as_tensor(batch)).numpy(), pixels, size)
