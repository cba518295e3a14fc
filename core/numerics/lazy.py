"""Things that are made only if someone uses them. In a small window they would cost as much as its tests."""

from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from typing import Any, Self, TypeVar, cast

import numpy as np

from .libraries import one_thread_each

Value = TypeVar("Value")


class LazyMapping(Mapping[str, Value]):
    """Each value is made when it is first read, in any thread. What it is made from must not change meanwhile.

    >>> both = LazyMapping.join({"a": 1}, LazyMapping(b=lambda: 2, c=lambda: 1 / 0))
    >>> list(both), both["b"]
    (['a', 'b', 'c'], 2)
    """

    def __init__(self, **makers: Callable[[], Value]) -> None:
        self._entries: dict[str, Value | _Promise] = {name: _Promise(make) for name, make in makers.items()}

    @classmethod
    def join(cls, *mappings: Mapping[str, Value]) -> Self:
        """As `|` joins dictionaries. Nothing is made."""
        joined = cls()
        for mapping in mappings:
            joined._entries.update(mapping._entries if isinstance(mapping, LazyMapping) else mapping)
        return joined

    def __getitem__(self, name: str) -> Value:
        if isinstance(entry := self._entries[name], _Promise):
            entry = self._entries[name] = entry()
        return cast(Value, entry)

    def __contains__(self, name: object) -> bool:
        return name in self._entries

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)

    def __repr__(self) -> str:
        return repr(dict(self))

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy, or what another process receives, is a plain dictionary."""
        return dict, (dict(self),)


class _Promise:
    """Shared by the mappings that were joined, so that the value is made once."""

    def __init__(self, make: Callable[[], Any]) -> None:
        self._make = make
        self._made: list[Any] = []

    def __call__(self) -> Any:
        if not self._made:
            with one_thread_each():
                self._made.append(self._make())
        return self._made[0]


class _LazyGenerator:
    def __init__(self, make: Callable[[], np.random.Generator]) -> None:
        self._make = make

    @cached_property
    def _generator(self) -> np.random.Generator:
        return self._make()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._generator, name)


def lazy_generator(make: Callable[[], np.random.Generator]) -> np.random.Generator:
    """Stands in for a generator, which is seeded at the first draw. Only for code that just calls its methods."""
    return cast(np.random.Generator, _LazyGenerator(make))
