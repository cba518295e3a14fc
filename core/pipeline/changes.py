"""A run's options laid over the settings that a store remembers."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..settings import Settings, flag
from ..settings.group import Group


def merged(remembered: Settings | None, options: Mapping[str, Any] | Settings | None) -> Settings:
    """An option that is None goes back to its default."""
    if isinstance(options, Settings):
        return options
    given = {str(key).replace("-", "_"): value for key, value in (options or {}).items()}
    values = (remembered.model_dump() if remembered else {}) | given
    known = Settings.model_fields
    settings = Settings.parse({key: value for key, value in values.items() if value is not None or key not in known})
    if remembered and _same_file(settings.reference, remembered.reference):
        return settings.model_copy(update={"reference": remembered.reference})
    return settings


def changed(old: Settings, new: Settings, *groups: type[Group]) -> list[str]:
    """The settings that differ and decide results; of some groups only, if any are given."""
    names = [name for group in groups or (Settings,) for name in group.model_fields if name not in Settings.INPUTS]
    return [name for name in names if getattr(old, name) != getattr(new, name)]


def describe(old: Settings, new: Settings, names: list[str]) -> str:
    return "; ".join(
        f"{flag(name)} was {_text(getattr(old, name))}, is now {_text(getattr(new, name))}" for name in names
    )


def _text(value: object) -> str:
    return "unset" if value in (None, ()) else ",".join(map(str, value)) if isinstance(value, tuple) else str(value)


def _same_file(first: str | None, second: str | None) -> bool:
    try:
        return bool(first and second and Path(first).samefile(second))
    except (OSError, ValueError):
        return False
