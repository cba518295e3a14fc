"""Knowing an image by its file's content, so that one which is replaced under its path can be told."""

from pathlib import Path

from ...store.encoding import file_digest

DIGEST = "digest"
"""The kind of media that holds it."""


def image_digest(file: Path) -> str | None:
    """None if there is no such file, or it cannot be opened."""
    try:
        return file_digest(file) if file.is_file() else None
    except (OSError, ValueError):
        return None
