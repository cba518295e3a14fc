"""The bookmark of a store with segments: one position in the source, and a cut in each segment that has one.

The position may lie past a segment's cut, so that a silent one does not hold it back. Its store then supplies the rows
in between. So the bookmark holds only while no file of the store has been touched.
"""

from contextlib import suppress
from dataclasses import dataclass

from ..sources.position import Position, from_json, to_json
from ..store import memo
from .bookmark import Footing, asked
from .request import RunRequest
from .split import Reach


@dataclass(frozen=True)
class SegmentBookmark:
    asked: str
    position: Position
    reach: Reach
    footings: dict[str, Footing | None]


def find_bookmark(request: RunRequest) -> SegmentBookmark | None:
    known = memo.recall(request.store)
    if request.sound and known.get("left_at") == known.get("store"):  # An older release leaves the bookmark behind.
        with suppress(ValueError):
            found = from_json(SegmentBookmark, memo.checked(known.get("segments")))
            return found if found.asked == asked(request) else None
    return None


def leave_bookmark(request: RunRequest, bookmark: SegmentBookmark | None) -> None:
    memo.remember(request.store, segments=bookmark and memo.with_checksum(to_json(bookmark)))
