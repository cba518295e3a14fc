"""What the groups of settings share. A field is a flag of `run`, a key of params.yaml and an argument of `Monitor`."""

from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict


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
