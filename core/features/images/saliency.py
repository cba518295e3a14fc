"""Grad-CAM (Selvaraju et al. 2017): where in an image the networks find what moves its features in some direction."""

from collections.abc import Mapping
from io import BytesIO

import numpy as np
import torch
from PIL import Image

from ...arrays import Floats
from .descriptors import shrink
from .encoder import ImageEncoder
from .loading import THUMBNAIL, Pixels, read_image, square
from .pretrained import pretrained
from .tensors import as_tensor
from .trained import SIDE, SmallNetwork

_SHOWN = 192
_HEAT = np.array([[0, 0, 4], [87, 16, 110], [188, 55, 84], [249, 142, 9], [252, 255, 164]])
"""From dark to bright, in an order that needs no colour vision."""


def grad_cam(lower: torch.nn.Module, upper: torch.nn.Module, image: torch.Tensor, weights: Floats) -> Floats:
    """ReLU(Σₖ αₖ Aᵏ) for the maps A = lower(image), where αₖ is the mean gradient of weights · upper(A) over map k."""
    maps = lower(image).detach().requires_grad_()
    with torch.enable_grad():
        (gradient,) = torch.autograd.grad(upper(maps)[0] @ torch.tensor(weights, dtype=torch.float32), maps)
    return (gradient.mean(dim=(2, 3), keepdim=True) * maps.detach()).sum(dim=1)[0].relu().numpy()


def saliency_map(encoder: ImageEncoder, thumbnail: bytes, directions: Mapping[str, Floats]) -> Floats:
    """The mean of the networks' maps, from 0 to 1, over a square.

    `directions` gives, for feature sets in `encoder.network_sets`, a vector among their stored coordinates. Only
    Driftscope's own networks are run, on the stored thumbnail.
    """
    pixels = square(read_image(BytesIO(thumbnail), THUMBNAIL)[0], min(encoder.side, 2 * THUMBNAIL))
    total = np.zeros((_SHOWN, _SHOWN), dtype=np.float32)
    for kind, direction in directions.items():
        network = pretrained() if kind == "pretrained" else SmallNetwork.with_weights(encoder.networks[kind])
        image = as_tensor((pixels if kind == "pretrained" else shrink(pixels, SIDE))[None]) * 2 - 1
        heat = grad_cam(network.lower, network.upper, image, encoder.reductions[kind].axes @ direction[:-1])
        total += np.asarray(Image.fromarray(heat / (heat.max() or 1)).resize(total.shape, Image.Resampling.BICUBIC))
    return np.clip(total / (total.max() or 1), 0, 1)


def overlay(thumbnail: bytes, heat: Floats) -> bytes:
    """A PNG of the image in grey under its map."""
    image = read_image(BytesIO(thumbnail), THUMBNAIL)[0]
    grey = square(image, _SHOWN).mean(axis=2, keepdims=True)
    colours = np.dstack([np.interp(heat, np.linspace(0, 1, len(_HEAT)), channel) for channel in _HEAT.T])
    blended: Pixels = (0.35 * grey + 0.65 * colours).astype(np.uint8)
    size = [max(side * _SHOWN // max(image.size), 1) for side in image.size]
    Image.fromarray(blended).resize((size[0], size[1])).save(file := BytesIO(), "PNG")
    return file.getvalue()
