"""Settings for the reference, the windows and the stages that they pass."""

from typing import Literal

from pydantic import Field, field_validator

from ..errors import did_you_mean
from .group import Group, Names

OPTIONAL_STAGES = ("drift", "projection", "ood", "adaptation")


class WindowSettings(Group):
    """Windows"""

    reference: str | None = Field(
        None, description="The first rows (3000), the first period (1y), a range (2012-06-01..2012-08-31) or a file."
    )
    window: str | None = Field(None, description="Rows (200) or a calendar period (12h, 7d, 1w, 1mo, 1y).")
    step: str | None = Field(None, description="The distance between windows' starts; a smaller step slides.")
    last_window: Literal["wait", "include"] = Field(
        "wait", description="Whether an unfinished last window waits for its rows, or is scored as it is."
    )
    min_rows: int = Field(5, ge=2, description="A window with fewer rows is recorded as too small.")
    stages: Names = Field(OPTIONAL_STAGES, description="A subset of drift, projection, ood and adaptation.")
    new_component_rows: int | None = Field(
        None, ge=2, description="Unmatched rows that found new components. Default: half the mean component size."
    )
    seed: int = Field(0, ge=0, description="The seed of every random choice.")

    @field_validator("reference", mode="before")
    @classmethod
    def _as_text(cls, value: object) -> str | None:
        return None if value is None else str(value)

    @field_validator("stages")
    @classmethod
    def _known_stages(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        for name in names:
            if name not in (*OPTIONAL_STAGES, "features", "mixture", "all"):
                hint = did_you_mean(name, OPTIONAL_STAGES)
                raise ValueError(f"there is no stage {name!r}; choose from {', '.join(OPTIONAL_STAGES)}.{hint}")
        return tuple(name for name in OPTIONAL_STAGES if name in names or "all" in names)
