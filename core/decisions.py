"""An analyst's decisions: inputs that the pipeline replays."""

from typing import Literal

from pydantic import BaseModel, ConfigDict, Field

Action = Literal[
    "build-learner", "include-learner", "drop-learner", "merge-components", "mark-samples", "accept-reference"
]


class Decision(BaseModel):
    """Something decided while looking at `window`. It takes effect once that window has been scored and predicted."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    window: int = Field(ge=0)
    action: Action
    rows: tuple[int, ...] = ()
    """Row numbers in the source, from this window or earlier ones."""
    components: tuple[int, ...] = ()
    learner: int | None = None
    name: str | None = None
