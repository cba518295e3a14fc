"""The files that a path, a folder or a glob stands for."""

import glob
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import takewhile
from pathlib import Path
from urllib.parse import unquote

from ..errors import InputError, did_you_mean
from ..markers import LOCK, holds_any_store

TABLES = {".csv", ".tsv", ".tab", ".psv", ".jsonl", ".ndjson", ".arff", ".parquet", ".pq", ".parq"}
TABLES |= {".arrow", ".arrows", ".feather", ".ipc", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"}
PERHAPS_TABLES = {".txt", ".dat", ".data", ".json", ""}
IMAGE_SUFFIXES = frozenset({".bmp", ".gif", ".jpeg", ".jpg", ".pbm", ".pgm", ".png", ".ppm", ".tif", ".tiff", ".webp"})
PACKED = {".gz", ".bz2", ".xz", ".zst", ".zip"}
FORMATS_READ = "Driftscope reads CSV, TSV, JSON Lines, xlsx, ARFF, Parquet and Arrow."

_PAPERWORK = re.compile(r"(readme|licen[cs]e|changelog|makefile)\b", re.IGNORECASE)


@dataclass(frozen=True)
class Listing:
    files: tuple[Path, ...]
    root: Path
    """The folder that the user named, or the one that holds the named file. New files do not move it."""
    is_folder: bool = False

    @property
    def is_images(self) -> bool:
        return all(file.suffix.lower() in IMAGE_SUFFIXES for file in self.files)

    def folder_of(self, file: Path) -> str:
        return "." if file.parts[:-1] == self.root.parts else Path(os.path.relpath(file.parent, self.root)).as_posix()

    def name_of(self, file: Path) -> str:
        return f"{self.folder_of(file)}/{file.name}"

    def partition_of(self, file: Path) -> dict[str, str]:
        """The columns that folders such as year=2024/site=north give to a file's rows."""
        pairs = (part.split("=", 1) for part in self.folder_of(file).split("/") if "=" in part[1:])
        return {unquote(key): "" if value == "__HIVE_DEFAULT_PARTITION__" else unquote(value) for key, value in pairs}


def list_files(sources: Sequence[str | os.PathLike[str]], others: Sequence[str] = ()) -> Listing:
    """List the sources in the order given. Folders and globs leave out `others`: the reference and the labels."""
    skipped = {Path(other).expanduser().resolve() for other in others}
    listings = [_list_one(os.fspath(source), skipped) for source in sources]
    if not listings:
        raise InputError("The list of sources is empty. Give a file, a folder or a glob.")
    if len(listings) == 1:
        return listings[0]
    roots = {listing.root for listing in listings}
    root = roots.pop() if len(roots) == 1 else Path(os.path.commonpath([root.absolute() for root in roots]))
    return Listing(tuple(dict.fromkeys(file for listing in listings for file in listing.files)), root)


def choose_tables(paths: Sequence[Path]) -> list[Path]:
    """The tables among a folder's or an archive's files, in natural order: part-2 before part-10.

    Names such as .txt and .json count only where there is no plainer table, and they outnumber the images.
    """
    by_suffix = [(path, _suffix(path)) for path in paths if not _is_passed_over(path.name)]
    tables, images, perhaps = (
        [path for path, suffix in by_suffix if suffix in suffixes]
        for suffixes in (TABLES, IMAGE_SUFFIXES, PERHAPS_TABLES)
    )
    return sorted(tables or (images if len(images) >= len(perhaps) else perhaps), key=_natural)


def is_table(path: Path) -> bool:
    """Whether a name promises a table that a folder's reader would take."""
    return _suffix(path) in TABLES and not _is_passed_over(path.name)


def natural_key(name: str) -> list[str | int]:
    """Sorts names without regard to case, and the numbers in them by value."""
    return [int(piece) if index % 2 else piece for index, piece in enumerate(re.split(r"([0-9]+)", name.casefold()))]


def glob_root(pattern: Path) -> Path:
    """The folder above a pattern's first wildcard."""
    return Path(*takewhile(lambda part: not glob.has_magic(part), pattern.parts))


def _list_one(source: str, skipped: set[Path]) -> Listing:
    if re.match(r"[a-z][a-z0-9+]+://", source):
        raise InputError(f"Cannot read {source}: sources are local files. Download or mount it first.")
    path = Path(os.path.expanduser(source))  # noqa: PTH111 - Path.expanduser raises on an unknown user
    try:
        if path.is_file():
            return Listing((path,), path.parent)
        if path.is_dir():
            if _is_store(path):
                raise InputError(f"{source} is a Driftscope store, not a source. Give the table that it was made from.")
            root, found = path, choose_tables(list(_walk(path, skipped)))
        elif path.exists():
            raise InputError(f"{source} is a pipe or a device, which cannot be read twice. Save it to a file first.")
        elif glob.has_magic(source):
            root = glob_root(path)
            found = _expand(path, root, skipped)
        else:
            neighbours = [other.name for other in path.parent.iterdir()] if path.parent.is_dir() else []
            hint = did_you_mean(path.name, neighbours) or " Check the path."
            raise InputError(f"There is no file or folder {source}.{hint}")
    except OSError as error:
        raise InputError(f"Cannot read {error.filename or source}: {error.strerror}.") from None
    if not found:
        raise InputError(f"There is no table in {source}. {FORMATS_READ}")
    return Listing(tuple(found), root, path.is_dir())


def _expand(pattern: Path, root: Path, skipped: set[Path]) -> list[Path]:
    """The files that a glob matches. One that ends in a wildcard is choosy, as a folder is."""
    found = set()
    for match in map(Path, glob.glob(str(pattern), recursive=True)):  # noqa: PTH207 - the pattern may be absolute
        folders = list(takewhile(lambda folder: folder != root, match.parents))
        if any(_is_hidden(folder.name) or _is_store(folder) for folder in folders) or _is_skipped(match, skipped):
            continue
        if match.is_dir():
            found.update([] if _is_store(match) else choose_tables(list(_walk(match, skipped))))
        elif match.is_file() and not match.name.startswith("~$"):
            found.add(match)
    return (pattern.name.endswith("*") and choose_tables(list(found))) or sorted(found, key=_natural)


def _walk(folder: Path, skipped: set[Path], above: tuple[Path, ...] = ()) -> Iterator[Path]:
    real = folder.resolve()
    if real in above:
        return
    own = {path.name for path in skipped if path.parent == real}
    with os.scandir(folder) as entries:
        found = [entry for entry in entries if not _is_hidden(entry.name) and entry.name not in own]
    for entry in found:
        path = folder / entry.name
        if entry.is_file(follow_symlinks=False) or path.is_file():
            yield path
        elif path.is_dir() and not _is_store(path):
            yield from _walk(path, skipped, (*above, real))


def _is_skipped(path: Path, skipped: set[Path]) -> bool:
    return bool(skipped) and path.resolve() in skipped


def _is_hidden(name: str) -> bool:
    return name.startswith((".", "_", "~$")) and "=" not in name


def _is_passed_over(name: str) -> bool:
    return _is_hidden(name) or _PAPERWORK.match(name) is not None


def _is_store(folder: Path) -> bool:
    return holds_any_store(folder) or (folder / LOCK).is_file()


def _suffix(path: Path) -> str:
    suffix = path.suffix.lower()
    return Path(path.stem).suffix.lower() if suffix in PACKED else suffix


def _natural(path: Path) -> tuple[list[list[str | int]], str]:
    return [*map(_folder_key, path.parts[:-1]), natural_key(path.name)], str(path)


_folder_key = lru_cache(256)(natural_key)
