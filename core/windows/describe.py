"""Windows and counts in words."""

from collections.abc import Mapping
from datetime import datetime, time, timedelta
from typing import Any


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def window_span(line: Mapping[str, Any]) -> str:
    """What a window covers, both ends included: "rows 90–119", "2013-01" or "2013-01-07 to 2013-01-13"."""
    if isinstance(line["start"], int):
        return f"rows {line['start']:,}–{line['end'] - 1:,}"
    start, end = (datetime.fromisoformat(line[key]).replace(tzinfo=None) for key in ("start", "end"))
    if start.time() != time() or end.time() != time():
        clock = "%H:%M:%S" if start.second or end.second else "%H:%M"
        day = "" if end.date() == start.date() else f"{end:%Y-%m-%d} "
        return f"{start:%Y-%m-%d} {start:{clock}} to {day}{end:{clock}}"
    first, last = start.date().isoformat(), (end - timedelta(days=1)).date().isoformat()
    if start.day == end.day == 1:
        length = 4 if start.month == end.month == 1 else 7
        first, last = first[:length], last[:length]
    return first if first == last else f"{first} to {last}"
