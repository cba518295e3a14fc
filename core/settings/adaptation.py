"""Settings for the ensemble and for labels."""

from typing import Literal

from pydantic import Field

from .group import Group


class AdaptationSettings(Group):
    """Adaptation"""

    adapt: Literal["auto", "off"] = Field("auto", description="Whether the ensemble adapts by itself.")
    labels: str | None = Field(None, description="A file of labels that arrive later, joined by --id.")
    label_time: str | None = Field(None, description="The column of the labels file that says when each one arrived.")
    decisions: str | None = Field(None, description="A decisions log (.jsonl) kept outside the store.")
