"""Settings for text, images and out-of-distribution rows."""

from typing import Literal

from pydantic import Field, field_validator

from ..errors import did_you_mean
from .group import Group, Names

IMAGE_FEATURES = ("pretrained", "trained", "sift", "orb", "brief", "superpixels", "colour", "hog")


class MediaSettings(Group):
    """Text, images and out-of-distribution rows"""

    ood_rate: float = Field(
        0.01, gt=0, le=0.5, description="The share of rows like the reference's that count as out of distribution."
    )
    ood_score: Literal["default", "s-ood", "m-ood"] = Field(
        "default", description="What `ood_score` is: Driftscope's own, or one of OoDAnalyzer's, which need classes."
    )
    media_dimensions: int | None = Field(
        None,
        ge=2,
        le=64,
        description="The numbers that stand for a text, image or embedding. Default: 12 for text, else 24 or 48.",
    )
    image_features: Names = Field(IMAGE_FEATURES, description=f"A subset of {', '.join(IMAGE_FEATURES)}.")
    image_size: int | None = Field(
        None,
        ge=32,
        le=512,
        description="The side, in pixels, at which networks see images. Default: 64, 160 or 224, by the reference.",
    )
    image_model: str | None = Field(
        None, description="Your own network for image features: a torch.export (.pt2) or TorchScript file."
    )

    @field_validator("image_features")
    @classmethod
    def _known_features(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        names = tuple("colour" if name == "color" else name for name in map(str.lower, names))
        for name in names:
            if name not in IMAGE_FEATURES:
                hint = did_you_mean(name, IMAGE_FEATURES)
                raise ValueError(f"there is no image feature {name!r}; choose from {', '.join(IMAGE_FEATURES)}.{hint}")
        if not names:
            raise ValueError(f"choose at least one of {', '.join(IMAGE_FEATURES)}")
        return tuple(name for name in IMAGE_FEATURES if name in names)
