"""The user's own network. Loading one runs its code, so that happens only while new images are being read."""

import logging
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from threading import Lock

import numpy as np
import torch

from ...arrays import Floats
from ...errors import SettingsError
from ...numerics.quiet import no_warnings
from ...store.encoding import file_digest
from .loading import Pixels
from .networks import run_network

_loading = Lock()


def model_digest(file: Path) -> str:
    try:
        return file_digest(file)
    except OSError as error:
        raise SettingsError(f"--image-model: cannot read {file} ({error.strerror}). Check the path.") from None


@lru_cache(maxsize=1)
def _load(file: Path, digest: str) -> Callable[[torch.Tensor], object]:
    logging.getLogger("torch.export").setLevel(logging.ERROR)
    try:
        with no_warnings():
            return torch.export.load(file).module() if file.suffix == ".pt2" else torch.jit.load(file, "cpu").eval()
    except Exception:
        raise SettingsError(
            f"--image-model: {file} is neither an exported program (.pt2) nor TorchScript. "
            "Save your network with torch.export.save or torch.jit.save; weights alone are not enough."
        ) from None


def own_features(file: Path, digest: str, pixels: Pixels) -> Floats:
    """The model's output for each image, given singly as (1, 3, side, side) from 0 to 1. Feature maps are averaged."""
    with _loading:
        model = _load(file, digest)

    def features(image: torch.Tensor) -> torch.Tensor:
        output = model(image.contiguous())
        output = next(iter(output.values())) if isinstance(output, dict) else output
        output = output[0] if isinstance(output, tuple | list) else output
        if not isinstance(output, torch.Tensor):
            raise TypeError(f"it returns {type(output).__name__}, not a tensor")
        return (output.float().mean(dim=(2, 3)) if output.ndim == 4 else output.float()).reshape(1, -1)

    try:
        return np.nan_to_num(run_network(features, pixels, size=1), posinf=0, neginf=0)
    except Exception as error:
        cause = (str(error).strip().splitlines() or [type(error).__name__])[-1][:200]
        side = pixels.shape[1]
        raise SettingsError(
            f"--image-model: {file} fails on an input of shape (1, 3, {side}, {side}): {cause}. "
            "Set --image-size to the size that it expects."
        ) from None
