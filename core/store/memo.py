"""What this machine remembers of a store's last run, so that the next need read only what is new.

A memo holds paths and modification times, so it lies in the user's cache and not in the store.
Losing it costs only time.
"""

import json
import os
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from platformdirs import user_cache_path
from xxhash import xxh3_128, xxh3_128_hexdigest

from . import layout


def cache_folder() -> Path:
    return Path(os.environ.get("DRIFTSCOPE_CACHE") or user_cache_path("driftscope"))


def _file(store: Path) -> Path:
    return cache_folder() / "stores" / f"{xxh3_128_hexdigest(os.fsencode(store.resolve()))}.json"


def recall(store: Path) -> dict[str, Any]:
    return _read(_file(store))


def remember(store: Path, /, **values: Any) -> None:
    _write(_file(store), recall(store) | values)


def with_checksum(content: Any) -> dict[str, Any]:
    """For what a run relies on, and does not just compare with a stamp."""
    return {"content": content, "checksum": xxh3_128_hexdigest(json.dumps(content).encode())}


def checked(kept: Any) -> Any:
    """What `with_checksum` was given; None if it is not as it was written."""
    content = kept.get("content") if isinstance(kept, dict) else None
    return content if with_checksum(content) == kept else None


def recall_bookmark(name: str) -> Any:
    """A bookmark is named after what a store holds, and not where it lies, so it serves the store's copies too."""
    return checked(_read(_bookmark_file(name)))


def remember_bookmark(store: Path, name: str, content: dict[str, Any]) -> None:
    """A store keeps its last two, so that it can be put back by one run."""
    names = list(dict.fromkeys([name, *(checked(recall(store).get("bookmarks")) or ())]))
    _write(_bookmark_file(name), with_checksum(content))
    remember(store, bookmarks=with_checksum(names[:2]))
    for old in names[2:]:
        with suppress(OSError):
            _bookmark_file(old).unlink()


def _bookmark_file(name: str) -> Path:
    return cache_folder() / "bookmarks" / f"{xxh3_128_hexdigest(os.fsencode(name))}.json"


def _read(file: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(file.read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}


def _write(file: Path, content: dict[str, Any]) -> None:
    with suppress(OSError):
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_text(json.dumps(content))


def stamp(files: Iterable[str | Path], *extra: object) -> str:
    """A hash that changes when one of the files is touched."""
    hashed = xxh3_128(repr(extra).encode())
    for file in files:
        try:
            status = os.stat(name := os.fsencode(file))  # noqa: PTH116  (there are thousands, and Path is slow)
        except OSError:
            continue
        hashed.update(
            b"%b %d %d %d %d\0" % (name, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns)
        )
    return hashed.hexdigest()


def store_stamp(store: Path) -> str:
    """The stamp of a store's results. The decisions log and the record of messages are none, and are left out."""
    return stamp(sorted(_results(str(store.resolve()))))


def _results(store: str) -> Iterator[str]:
    folders, local = [store], layout.LOCAL.name
    while folders:
        with suppress(OSError), os.scandir(folders.pop()) as entries:
            for entry in entries:
                if entry.is_dir(follow_symlinks=False):
                    folders += [entry.path] if entry.name != local else []
                elif entry.name not in (layout.DECISIONS, layout.NOTIFIED):
                    yield entry.path
