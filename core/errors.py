"""The errors that Driftscope raises on purpose. Each message gives the cause and the remedy."""

from collections.abc import Iterable
from difflib import get_close_matches


class DriftscopeError(Exception):
    """The root of Driftscope's errors. The command line prints the message and exits with 2."""


class InputError(DriftscopeError):
    """A source cannot be read, or does not hold what the settings ask for."""


class SettingsError(DriftscopeError):
    """A setting or a decision is unknown, malformed or at odds with the store."""


class StoreError(DriftscopeError):
    """A store is missing, damaged, busy or cannot be written."""


class DriftscopeWarning(UserWarning):
    """Something that the command line would print as a note."""


def did_you_mean(word: str, choices: Iterable[str]) -> str:
    """A sentence that suggests the nearest choice, with a leading space; empty if none is near."""
    by_folded = {choice.casefold(): choice for choice in choices}
    near = get_close_matches(word.casefold(), by_folded, n=1)
    return f" Did you mean {by_folded[near[0]]!r}?" if near else ""
