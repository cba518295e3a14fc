"""Adding windows to a store, or replacing its windows from some point on. The caller holds the lock."""

import time
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import pyarrow as pa
from xxhash import xxh3_128

from ..disk import make_folder, rename_durably, sync_folder, write_durably
from ..windows.window import REFERENCE, Window
from . import layout
from .encoding import parquet_bytes, sealed, state_pieces
from .files import commit_draft, replace_file, writing
from .folders import Folders
from .lines import Lines
from .loose import Loose
from .manifest import Manifest
from .part import Part
from .result import Result, input_digests
from .summary import Summary, add_line, add_record

TIMELINE_SECONDS = 10
"""How often a long run rewrites the timeline. Readers find the windows in between by themselves."""


class Writer(Folders):
    """Writes from window `first` on. With `replacing`, into a draft, which takes the old windows' place once whole.

    Give the store's `timeline` only if nothing has touched the store since its last run. It saves reading each window.
    """

    def __init__(
        self, path: Path, manifest: Manifest, first: int, replacing: bool, timeline: pa.Table | None = None
    ) -> None:
        super().__init__(path, path / layout.DRAFT, manifest)
        self.target = self._overlay if replacing else path
        self._lines = Lines(self.record, timeline if timeline is not None and len(timeline) == first else None)
        for window in range(len(self._lines), first):
            add_record(self._lines, self.record(window))
        self._written = time.monotonic()
        self._encoded: tuple[Manifest, bytes] | None = None

    def __len__(self) -> int:
        return len(self._lines)

    def summary(self, window: int) -> Summary:
        return Summary.from_json(self.record(window)["summary"]) if window == REFERENCE else self._lines[window]

    def measure(self, name: str) -> list[Any]:
        return self._lines.measure(name)

    def append(self, result: Result, window: Window) -> None:
        """Write a window aside, and rename it into place. After a failure it can be tried again."""
        places, new_parts = self._place_state(result)
        folder = layout.window_folder(result.window)
        staged = self.path / layout.STAGING / folder.name
        with writing(self.path):
            if result.window == 0 or time.monotonic() - self._written > TIMELINE_SECONDS:
                self._write_index()
            staged.mkdir(parents=True, exist_ok=True)
            files = {
                f"{name}.parquet": _write(staged / f"{name}.parquet", [parquet_bytes(table)])
                for name, table in sorted(result.tables.items())
            }
            if new_parts:
                files[layout.STATE] = _write(staged / layout.STATE, state_pieces(new_parts))
            record = {
                "summary": result.summary.to_json(),
                "revisions": {str(window): measures.to_json() for window, measures in result.revisions.items()},
                "inputs": input_digests(window),
                "files": files,
                "state": places,
            }
            if result.window == REFERENCE:
                record["manifest"] = self._manifest_copy()
            write_durably(staged / layout.RECORD, sealed(record))
            sync_folder(staged)
            make_folder((self.target / folder).parent)
            rename_durably(staged, self.target / folder)
        if result.window != REFERENCE:
            add_line(self._lines, result.summary, result.revisions)

    def finish(self, loose: Loose | None = None) -> None:
        """Write the timeline, the manifest and the rows that are in no window, and put a draft in place."""
        with writing(self.path):
            self._write_index()
            in_draft = self.target != self.path
            for name, data in loose.files().items() if loose else ():
                replace_file(self.path, name, b"" if in_draft and data is None else data, self.target)
            if in_draft:
                self.target = self.path
                commit_draft(self.path)
            elif loose:
                replace_file(self.path, layout.LOCAL_PENDING, None)

    def _write_index(self) -> None:
        make_folder(self.target)
        if self._encoded is None or self._encoded[0] is not self.manifest:
            self._encoded = self.manifest, self.manifest.kept_in(self.path).to_bytes()
        replace_file(self.path, layout.MANIFEST, self._encoded[1], self.target)
        replace_file(self.path, layout.TIMELINE, parquet_bytes(self._lines.table()), self.target)
        self._written = time.monotonic()

    def _manifest_copy(self) -> dict[str, Any]:
        """The manifest without the settings that may change while the reference stays."""
        return self.manifest.kept_in(self.path).model_dump(mode="json", exclude={"settings": set(self.settings.INPUTS)})

    def _place_state(self, result: Result) -> tuple[dict[str, Any], list[Part]]:
        """Where each part of the state lies, and those that the window before did not have."""
        before = self.record(result.window - 1)["state"] if result.window != REFERENCE else {}
        known = {place["digest"]: place for parts in before.values() for place in parts.values()}
        places = {
            stage: {
                name: known.get(part.digest, {"window": result.window, "digest": part.digest})
                for name, part in sorted(parts.items())
            }
            for stage, parts in result.state.items()
        }
        parts = [part for parts in result.state.values() for _, part in sorted(parts.items())]
        return places, [part for part in parts if part.digest not in known]


def _write(file: Path, pieces: Iterable[bytes | memoryview | pa.Buffer]) -> str:
    """Returns the checksum."""
    hashed = xxh3_128()

    def checked() -> Iterator[bytes | memoryview | pa.Buffer]:
        for piece in pieces:
            hashed.update(piece)
            yield piece

    write_durably(file, checked())
    return hashed.hexdigest()
