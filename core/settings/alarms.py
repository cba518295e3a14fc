"""Settings for alarms."""

from typing import Literal

from pydantic import Field

from .group import Group


class AlarmSettings(Group):
    """Alarms"""

    alpha: float = Field(0.01, gt=0, lt=1, description="The share of unchanged windows allowed to raise an alarm.")
    after_alarm: Literal["keep", "extend", "restart"] = Field(
        "keep", description="What happens to the reference after an alarm."
    )
