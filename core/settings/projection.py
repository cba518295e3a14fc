"""Settings for the projections."""

from pydantic import Field

from .group import Group


class ProjectionSettings(Group):
    """Projection"""

    perplexity: float = Field(30, ge=2, le=200, description="About how many neighbours the t-SNE keeps near a point.")
    forgetting: float = Field(
        0.98, gt=0, le=1, description="The weight that the incremental PCA leaves to the past at each window."
    )
    uncertainty_beta: float | None = Field(
        None, ge=0, le=1, description="The weight of strain in an incomplete row's uncertainty. Default: learned."
    )
