"""The columns that the settings name, found in the reference."""

from collections.abc import Sequence
from dataclasses import dataclass
from glob import has_magic
from pathlib import Path

from ..errors import SettingsError
from ..settings import Settings
from .names import match_names, no_such_column
from .schema import Kind, Role

_ROLES: dict[str, Role] = {
    "label": "label",
    "prediction": "prediction",
    "probabilities": "probability",
    "id": "id",
    "by": "segment",
}
_KINDS: dict[str, Kind] = {"text": "text", "image": "image", "categorical": "categorical", "numeric": "numeric"}


@dataclass(frozen=True)
class Assignments:
    roles: dict[str, Role]
    """Includes the columns that only the stream has."""
    kinds: dict[str, Kind]
    dropped: set[str]


def assign(names: Sequence[str], settings: Settings) -> Assignments:
    optional = {"time", *(("label",) if settings.labels else ())}
    if _is_separate(settings.reference):
        optional |= {"prediction", "probabilities", "id", "ignore"}
    named = {option: _resolve(option, names, settings, option in optional) for option in (*_ROLES, "time", "ignore")}
    names = [*names, *(name for found in named.values() for name in found)]
    named |= {option: _resolve(option, names, settings, False) for option in _KINDS}
    for group in ((*_ROLES, "ignore"), (*_KINDS, "ignore"), (*_ROLES, "text", "image")):
        _check_apart({option: named[option] for option in group})
    roles = {name: role for option, role in _ROLES.items() for name in named[option]}
    kinds = {name: kind for option, kind in _KINDS.items() for name in named[option]}
    return Assignments(roles, kinds, {*named["ignore"], *named["time"]} - set(roles) - set(kinds))


def _is_separate(reference: str | None) -> bool:
    """Whether the reference is training data, or a frame given to a monitor, and not a part of the stream."""
    return (
        reference is None or has_magic(reference) or (not reference.isdigit() and Path(reference).expanduser().exists())
    )


def _resolve(option: str, names: Sequence[str], settings: Settings, optional: bool) -> list[str]:
    value = getattr(settings, option)
    wanted = [value] if isinstance(value, str) else list(value or ())
    found = match_names(wanted, names)
    for name in wanted:
        if name not in found and not optional:
            raise no_such_column(name, f"--{option}", names, "The reference")
    return [found.get(name, name) for name in wanted]


def _check_apart(named: dict[str, list[str]]) -> None:
    first: dict[str, str] = {}
    for option, names in named.items():
        for name in names:
            other = first.setdefault(name, option)
            if other != option:
                raise SettingsError(f"Both --{other} and --{option} name the column {name!r}. Keep one of the two.")
