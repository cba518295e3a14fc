"""Writes that survive a power cut. A file needs its content forced to disk, and a new name its folder."""

import errno
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import pyarrow as pa


def write_durably(file: Path, data: bytes | pa.Buffer | Iterator[bytes | memoryview | pa.Buffer]) -> None:
    """Write a new file. Its name is safe only after `sync_folder`."""
    with file.open("wb") as stream:
        stream.writelines(data if isinstance(data, Iterator) else [data])
        stream.flush()
        os.fsync(stream.fileno())


def sync_file(file: Path) -> None:
    """Force a file that a library wrote to disk."""
    with file.open("rb+") as stream:
        os.fsync(stream.fileno())


def rename_durably(old: Path, new: Path) -> None:
    """Move a file over another, or a folder to a free name."""
    old.replace(new)
    sync_folder(new.parent)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary file to write, which takes the place of `path` once it is whole and on disk."""
    aside = path.parent / f".{path.name}.{os.getpid()}.part"
    try:
        yield aside
        sync_file(aside)
        rename_durably(aside, path)
    finally:
        aside.unlink(missing_ok=True)


def copy_file(file: Path, target: Path, link: bool = False) -> None:
    """Copy a file, if it is there. With `link`, make a hard link where the file system can."""
    if not file.is_file():
        return
    with suppress(OSError):
        if link:
            return os.link(file.resolve(), target)
    shutil.copyfile(file, target)
    sync_file(target)


def copy_folder(folder: Path, target: Path, link: bool = False) -> None:
    """Copy the files of a folder that has no subfolders."""
    make_folder(target)
    for file in folder.glob("*"):
        copy_file(file, target / file.name, link)
    sync_folder(target)


def make_folder(folder: Path) -> None:
    """Create a folder and its missing parents."""
    if not folder.is_dir():
        make_folder(folder.parent)
        folder.mkdir(exist_ok=True)
        sync_folder(folder.parent)


def sync_folder(folder: Path) -> None:
    """Force a folder's names to disk, where the system can: Windows and some network file systems cannot."""
    try:
        descriptor = os.open(folder, os.O_RDONLY)
    except PermissionError:
        return
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):
            raise
    finally:
        os.close(descriptor)
