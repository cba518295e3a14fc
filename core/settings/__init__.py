"""Everything that decides a store's results, as one flat, frozen record."""

from collections.abc import Mapping
from typing import Any, Self

from pydantic import ValidationError

from ..errors import SettingsError, did_you_mean
from .adaptation import AdaptationSettings
from .alarms import AlarmSettings
from .media import MediaSettings
from .projection import ProjectionSettings
from .reading import ReadingSettings
from .windows import WindowSettings

GROUPS = (WindowSettings, ReadingSettings, AlarmSettings, AdaptationSettings, ProjectionSettings, MediaSettings)


def flag(name: str) -> str:
    """The command-line spelling of a setting."""
    return "--" + name.replace("_", "-")


class Settings(MediaSettings, ProjectionSettings, AdaptationSettings, AlarmSettings, ReadingSettings, WindowSettings):
    """The settings of a store or a monitor."""

    @classmethod
    def parse(cls, values: Mapping[str, Any]) -> Self:
        """Validate a user's values; the first fault becomes a `SettingsError`."""
        named = {str(key).replace("-", "_"): value for key, value in values.items()}
        for key in named:
            if key not in cls.model_fields:
                hint = did_you_mean(key, cls.model_fields) or " `driftscope run --help` lists the settings."
                raise SettingsError(f"There is no setting {key!r}.{hint}")
        try:
            return cls(**named)
        except ValidationError as error:
            fault = error.errors()[0]
            cause = fault["msg"].removeprefix("Value error, ").replace("Input should", "it should")
            where = f"{flag(str(fault['loc'][0]))} cannot be {fault['input']!r}: " if fault["loc"] else ""
            raise SettingsError(where + cause + ("" if cause.endswith((".", "?")) else ".")) from None
