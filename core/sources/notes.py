"""Warnings gathered while reading."""

from collections.abc import Hashable, Iterator, Sequence


class Notes:
    """Keeps the first note on each subject, so that a thousand files with one quirk give one line."""

    def __init__(self) -> None:
        self._texts: dict[Hashable, str] = {}

    def add(self, subject: Hashable, text: str) -> None:
        self._texts.setdefault(subject, text)

    def __iter__(self) -> Iterator[str]:
        return iter(self._texts.values())


def shown(text: str, most: int = 60) -> str:
    """A user's text for a message: quoted, short, and with control characters escaped."""
    return repr(text if len(text) <= most else text[: most - 1] + "…")


def listed(names: Sequence[str], most: int = 8) -> str:
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(shown, names[:most])) + rest
