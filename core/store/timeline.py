"""The timeline: one line for each window, derived from the windows' records."""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import Any

import pyarrow as pa

from ..adaptation import summary as adaptation
from ..drift import summary as drift
from ..mixture import summary as mixture
from ..ood import summary as ood
from ..projection import summary as projection

FIELDS = [
    pa.field("window", pa.int64()),
    pa.field("start", pa.string()),
    pa.field("end", pa.string()),
    pa.field("rows", pa.int64()),
    pa.field("state", pa.string()),
    pa.field("repeated", pa.int64()),
    pa.field("first_row", pa.int64()),
    pa.field("last_row", pa.int64()),
    pa.field("first_time", pa.string()),
    pa.field("last_time", pa.string()),
    pa.field("notes", pa.list_(pa.string())),
    pa.field("degree", pa.float64()),
    pa.field("degree_after", pa.float64()),
    pa.field("feature_degrees", pa.list_(pa.float32())),
    pa.field("feature_means", pa.list_(pa.float64())),
]


@cache
def timeline_schema(by_rows: bool) -> pa.Schema:
    """The bounds are row numbers or ISO times, as the windows are cut."""
    fields = [f.with_type(pa.int64()) if by_rows and f.name in ("start", "end") else f for f in FIELDS]
    return pa.schema([*fields, *drift.FIELDS, *adaptation.FIELDS, *mixture.FIELDS, *ood.FIELDS, *projection.FIELDS])


def complete(summary: Mapping[str, Any]) -> dict[str, Any]:
    """A summary with every key of the timeline; those of stages that did not run are None."""
    return {name: summary.get(name) for name in timeline_schema(True).names}


def add_line(lines: list[dict[str, Any]], summary: Mapping[str, Any], revisions: Mapping[str, Any]) -> None:
    for window, values in revisions.items():
        if 0 <= int(window) < len(lines):
            lines[int(window)] = lines[int(window)] | values
    lines.append(complete(summary))


def timeline_table(lines: Sequence[Mapping[str, Any]]) -> pa.Table:
    return pa.Table.from_pylist(list(lines), timeline_schema(not lines or isinstance(lines[0]["start"], int)))


def with_all_columns(timeline: pa.Table) -> pa.Table:
    """A timeline that an earlier release wrote lacks the later columns."""
    for field in timeline_schema(True):
        if field.name not in timeline.schema.names:
            timeline = timeline.append_column(field, pa.nulls(len(timeline), field.type))
    return timeline
