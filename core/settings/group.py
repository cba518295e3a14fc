"""What the groups of settings share. A field is a flag of `run`, a key of params.yaml and an argument of `Monitor`."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError

from ..errors import SettingsError, did_you_mean


def flag(name: str) -> str:
    """The command-line spelling of a setting."""
    return "--" + name.replace("_", "-")


def _split(value: Any) -> Any:
    if value is None:
        return ()
    if isinstance(value, str):
        return tuple(part.strip() for part in value.split(",") if part.strip())
    return tuple(str(part) for part in value) if isinstance(value, list | tuple) else (str(value),)


Names = Annotated[tuple[str, ...], BeforeValidator(_split)]
"""A list, given as one or as comma-separated text."""


class Group(BaseModel):
    """A group of settings. A field's description is its help text."""

    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True)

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
