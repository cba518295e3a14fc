"""Checking every file of a store against its checksum."""

import os
from collections.abc import Generator, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..windows.window import REFERENCE
from . import layout, replaced
from .encoding import file_digest, read_parquet, unsealed
from .loose import loose_files, read_checked
from .manifest import read_manifest
from .replaced import read_replacement, replacement_folders
from .summary import Summary, add_record, timeline_table


@dataclass(frozen=True)
class Damage:
    file: Path
    problem: str
    window: int | None = None
    """None for a file that is derived from the windows."""


def count_windows(path: Path) -> int:
    """How many windows a store should have, by its folders and its timeline."""
    folders: list[int] = []
    with suppress(OSError):
        folders = [int(name) for name in os.listdir(path / layout.WINDOWS) if name.isdecimal()]  # noqa: PTH208 - faster
    try:
        listed = len(read_parquet(path / layout.TIMELINE, ["window"]))
    except (OSError, ValueError):
        listed = 0
    return max(listed, max(folders, default=-1) + 1)


def find_damage(path: Path) -> Iterator[Damage]:
    """What is missing or not as it was written, earliest window first."""
    read_manifest(path)
    lines: list[Summary] = []
    length = count_windows(path)
    for window in range(REFERENCE, length):
        record = yield from window_damage(path, window)
        if record is not None and window != REFERENCE:
            add_record(lines, record)
    yield from (_damage(file) for file in loose_files(path) if file.exists() and read_checked(file) is None)
    try:
        unsealed((path / layout.MANIFEST).read_bytes())
    except (OSError, ValueError):
        yield _damage(path / layout.MANIFEST)
    if len(lines) == length and not _timeline_agrees(path, lines):
        yield _damage(path / layout.TIMELINE)


def window_damage(path: Path, window: int) -> Generator[Damage, None, dict[str, Any] | None]:
    """The damage in one window's folder. Returns its record, if that is whole."""
    folder = path / layout.window_folder(window)
    try:
        record = unsealed((folder / layout.RECORD).read_bytes())
    except (OSError, ValueError):
        yield _damage(folder / layout.RECORD, window)
        return None
    for name, digest in record["files"].items():
        if not _has_digest(folder / Path(name).name, digest):
            yield _damage(folder / name, window)
    return record


def replaced_damage(path: Path) -> Iterator[Damage]:
    """The damage to what corrections took out of a store. No run can mend that."""
    for folder in replacement_folders(path):
        if (change := read_replacement(folder)) is None:
            yield _damage(folder / replaced.RECORD)
            continue
        if change.rows and not _has_digest(folder / layout.ROWS, change.checksum):
            yield _damage(folder / layout.ROWS)


def _has_digest(file: Path, digest: str) -> bool:
    return file.is_file() and file_digest(file) == digest


def _damage(file: Path, window: int | None = None) -> Damage:
    return Damage(file, "is damaged" if file.exists() else "is missing", window)


def _timeline_agrees(path: Path, lines: list[Summary]) -> bool:
    """A timeline may lag behind the windows, while a run is under way or after one was killed."""
    try:
        stored = read_parquet(path / layout.TIMELINE)
        expected = timeline_table(lines).select(stored.column_names)
    except (OSError, ValueError, KeyError):
        return False
    return len(stored) < len(expected) or stored.to_pylist() == expected.to_pylist()
