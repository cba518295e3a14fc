"""Settings for alarms."""

from typing import Literal

from pydantic import Field

from .group import Group


class AlarmSettings(Group):
    """Alarms"""

    alpha: float = Field(0.01, gt=0, lt=1, description="The share of unchanged windows allowed to raise an alarm.")
    after_alarm: Literal["keep", "extend", "restart"] = Field(
        "keep", description="After an alarm: keep the reference, extend it by the window, or restart it from there."
    )
    min_effect: float = Field(
        0.1, ge=0, le=10, description="About the smallest change, in standard deviations, that counts in a huge window."
    )
