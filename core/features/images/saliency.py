"""Grad-CAM (Selvaraju et al. 2017): where in an image the networks find what raises some quantity.

R. R. Selvaraju, M. Cogswell, A. Das, R. Vedantam, D. Parikh and D. Batra. Grad-CAM: Visual Explanations from Deep
    Networks via Gradient-Based Localization. IEEE International Conference on Computer Vision, 2017.
"""

from collections.abc import Callable, Mapping
from io import BytesIO

import numpy as np
import torch
from PIL import Image

from ...arrays import Floats
from .descriptors import shrink
from .encoder import ImageEncoder
from .loading import THUMBNAIL, Pixels, read_image, square
from .networks import SIDE, SmallNetwork, as_tensor, pretrained

_SHOWN = 192
_HEAT = np.array([[0, 0, 4], [87, 16, 110], [188, 55, 84], [249, 142, 9], [252, 255, 164]])
"""From dark to bright, in an order that needs no colour vision."""


Slope = Callable[[Floats], Floats]
"""From a network's features, the gradient there of the quantity that is to be explained."""


def grad_cam(
    lower: torch.nn.Module, upper: torch.nn.Module, image: torch.Tensor, slope: Slope, pooled: bool = True
) -> Floats:
    """ReLU(Σₖ αₖ Aᵏ) for the maps A = lower(image), where αₖ is the mean of the quantity's gradient over map k.

    The mean suits an `upper` that pools over the image. For one that weighs each place on its own, the gradient is
    used place by place, as in HiResCAM (Draelos and Carin 2020).
    """
    maps = lower(image).detach().requires_grad_()
    with torch.enable_grad():
        features = upper(maps)[0]
        (gradient,) = torch.autograd.grad(features, maps, torch.tensor(slope(features.detach().numpy())).float())
    weights = gradient.mean(dim=(2, 3), keepdim=True) if pooled else gradient
    return (weights * maps.detach()).sum(dim=1)[0].relu().numpy()


def saliency_map(encoder: ImageEncoder, thumbnail: bytes, slopes: Mapping[str, Slope]) -> Floats:
    """The weighted mean of the maps of some of `encoder.network_sets`, from 0 to 1, over a square.

    Only Driftscope's own networks are run, on the stored thumbnail.
    """
    picture = read_image(BytesIO(thumbnail), THUMBNAIL)[0]
    small = shrink(square(picture, encoder.side), SIDE)
    large = square(picture, min(encoder.network_side or encoder.side, 2 * THUMBNAIL))
    total = np.zeros((_SHOWN, _SHOWN), dtype=np.float32)
    for kind, slope in slopes.items():
        is_large = kind == "pretrained"
        centred = encoder.network_side is not None
        network = pretrained(centred) if is_large else SmallNetwork.with_weights(encoder.networks[kind])
        image = as_tensor((large if is_large else small)[None]) * 2 - 1
        heat = grad_cam(network.lower, network.upper, image, slope, pooled=is_large)
        heat = heat * np.float32(encoder.weights.get(kind, 1) / (heat.max() or 1))
        total += np.asarray(Image.fromarray(heat).resize(total.shape, Image.Resampling.BICUBIC))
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
