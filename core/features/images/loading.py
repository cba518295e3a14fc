"""Reading an image file of any size, mode and orientation."""

import warnings
from io import BytesIO
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from PIL import Image, ImageOps, UnidentifiedImageError

from ...sources.limits import MAX_IMAGE_PIXELS

Pixels = NDArray[np.uint8]

FORMATS = ("BMP", "GIF", "JPEG", "PNG", "PPM", "TIFF", "WEBP")
"""Those that Pillow decodes itself. For some others, such as EPS, it would start a program."""
THUMBNAIL = 128
_LOSSLESS_PIXELS = 48 * 48
_BACKDROP = (128, 128, 128, 255)
"""What shows through transparent pixels: grey, against which both black and white drawings stay visible."""

# The limit on pixels below is the one that counts.
warnings.filterwarnings("ignore", category=Image.DecompressionBombWarning, module="PIL")


class UnreadableImageError(Exception):
    """Says in a few words, and without a path, why an image cannot be read."""


def read_image(file: Path | BytesIO, least: int) -> tuple[Image.Image, tuple[int, int]]:
    """The first frame, upright and in RGB, and its true size. A JPEG may come as small as `least` pixels a side."""
    try:
        if isinstance(file, Path) and not file.is_file():
            raise UnreadableImageError("no such file")
        with Image.open(file, formats=FORMATS) as opened:
            width, height = opened.size
            if width * height > MAX_IMAGE_PIXELS:
                raise Image.DecompressionBombError
            opened.draft(None, (least, least))
            before = opened.size
            upright = ImageOps.exif_transpose(opened)
            return _rgb(upright), ((width, height) if upright.size == before else (height, width))
    except UnreadableImageError:
        raise
    except Image.DecompressionBombError:
        raise UnreadableImageError(f"more than {MAX_IMAGE_PIXELS:,} pixels") from None
    except PermissionError:
        raise UnreadableImageError("no permission to read it") from None
    except UnidentifiedImageError:
        raise UnreadableImageError(f"not a {', '.join(FORMATS[:-1])} or {FORMATS[-1]} file") from None
    except Exception:  # Decoders raise errors of nearly every type on damaged files.
        raise UnreadableImageError("damaged or cut short") from None


def _rgb(image: Image.Image) -> Image.Image:
    if image.mode == "F" or image.mode.startswith("I"):
        values = np.nan_to_num(np.asarray(image, dtype=np.float32), posinf=0, neginf=0)
        top = 65535 if image.mode.startswith("I;16") else next((t for t in (1, 255) if values.max() <= t), 65535)
        image = Image.fromarray(np.clip(values * (255 / top), 0, 255).round().astype(np.uint8))
    if image.has_transparency_data:
        image = Image.alpha_composite(Image.new("RGBA", image.size, _BACKDROP), image.convert("RGBA"))
    return image.convert("RGB")


def square(image: Image.Image, side: int) -> Pixels:
    """(side, side, 3). The image is stretched, so that nothing is cut off."""
    return np.array(image.resize((side, side), Image.Resampling.BILINEAR, reducing_gap=3.0))


def thumbnail(image: Image.Image) -> bytes:
    """A small file: PNG for a tiny image, else JPEG of at most `THUMBNAIL` pixels a side. It holds no metadata."""
    small = image.copy()
    small.thumbnail((THUMBNAIL, THUMBNAIL))
    pixels = np.asarray(small)
    small = Image.fromarray(pixels[..., 0] if (pixels == pixels[..., :1]).all() else pixels)
    file = BytesIO()
    if small.width * small.height <= _LOSSLESS_PIXELS:
        small.save(file, "PNG")
    else:
        small.save(file, "JPEG", quality=80)
    return file.getvalue()
