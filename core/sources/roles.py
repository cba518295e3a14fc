"""The columns that the settings name, found in the reference."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from glob import has_magic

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


def assign(names: Sequence[str], settings: Settings, in_stream: Sequence[str] | None = None) -> Assignments:
    """`in_stream` holds the stream's columns, where the reference is training data and the stream is at hand."""
    optional = {"time", *(("label",) if settings.labels else ())}
    if in_stream is not None:
        names = [*names, *in_stream]
    elif settings.reference is None or _is_path(settings.reference):
        optional |= {"prediction", "probabilities", "id", "by", "ignore", *(("label",) if settings.prediction else ())}
    named = {option: _resolve(option, names, settings, option in optional) for option in (*_ROLES, "time", "ignore")}
    names = [*names, *(name for found in named.values() for name in found)]
    named |= {option: _resolve(option, names, settings, False) for option in _KINDS}
    for group in ((*_ROLES, "ignore"), (*_KINDS, "ignore"), (*_ROLES, "text", "image")):
        _check_apart({option: named[option] for option in group})
    roles = {name: role for option, role in _ROLES.items() for name in named[option]}
    kinds = {name: kind for option, kind in _KINDS.items() for name in named[option]}
    return Assignments(roles, kinds, {*named["ignore"], *named["time"]} - set(roles) - set(kinds))


def _is_path(reference: str) -> bool:
    return has_magic(reference) or (not reference.isdigit() and os.path.exists(reference))  # noqa: PTH110 - never raises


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
