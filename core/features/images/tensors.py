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


def run_network(network: Callable[[torch.Tensor], torch.Tensor], pixels: Pixels, size: int | None = None) -> Floats:
    """Batches are padded to one size, since kernels, and so roundings, are chosen by size."""
    size, results = size or max(_PIXELS_AT_ONCE // pixels.shape[1] ** 2, 1), []
    for start in range(0, len(pixels), size):
        batch = pixels[start : start + size]
        padded = np.pad(batch, ((0, size - len(batch)), (0, 0), (0, 0), (0, 0)))
        with torch.inference_mode():
            results.append(network(as_tensor(padded)).numpy()[: len(batch)])
    return np.concatenate(results)
