"""An incident as it is stored and shown. A window's table `incidents` has those that are open in it, close in it
or are revised in it.
"""

import json
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, fields
from functools import cache
from typing import Any, Literal, Self

import pyarrow as pa
import pyarrow.compute as pc

from ..arrays import Bools
from ..decisions import Decision
from ..sources.buffers import to_numpy
from .history import History
from .summary import Severity, arrow_type

TABLE = "incidents"
SEVERITIES: tuple[Severity, ...] = ("info", "warning", "critical")
MOVED_BY = 3
_ID = re.compile(r"(\d{1,9})-(\w+)")

IncidentKind = Literal["data", "model", "volume"]
IncidentState = Literal["open", "acknowledged", "muted", "closed"]
Diagnosis = Literal[
    "unit",
    "default",
    "missing",
    "stuck",
    "clipped",
    "rounded",
    "offset",
    "shift",
    "spread",
    "mismatch",
    "join",
    "wild-values",
    "new-category",
    "renamed-category",
    "proportions",
    "swap",
    "duplicates",
    "content",
    "no-rows",
    "fewer-rows",
    "more-rows",
    "slow",
    "performance",
    "labels",
]


@dataclass(frozen=True, kw_only=True)
class Incident:
    """One change, as it was known at one window. docs/incidents.md explains the names, which are public."""

    id: str
    kind: IncidentKind
    severity: Severity
    opened: int
    began: int | None = None
    closed: int | None = None
    columns: list[str]
    where: dict[str, str] | None = None
    title: str
    reasons: list[str]
    impact: dict[str, Any] | None = None
    state: IncidentState = "open"

    diagnosis: Diagnosis
    value: str | None = None
    """The default, the stuck value or the category that the diagnosis is about, as `as_text` writes it."""
    began_time: str | None = None
    share: float | None = None
    """Of the rows of the window in which it opened, how many it touched."""
    examples: list[int]
    """Row numbers."""
    compared_with: list[int]
    """The windows whose rows stand for the usual state; -1 is the reference."""
    accepted: bool = False
    """Whether it was closed by being accepted as the new normal, and not by ending."""
    returns: int = 0
    """How often it came back just after it had closed."""

    @property
    def rank(self) -> int:
        return SEVERITIES.index(self.severity)

    @property
    def is_page(self) -> bool:
        """Whether it is grave enough to tell someone."""
        return self.severity != "info"

    def to_json(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_json(cls, values: Mapping[str, Any]) -> Self:
        return cls(**{name: value for name, value in values.items() if name in cls.__dataclass_fields__})


def incidents_table(incidents: Iterable[Incident]) -> pa.Table:
    """`impact` is kept as JSON."""
    lines = [vars(one) | {"impact": one.impact and json.dumps(one.impact)} for one in incidents]
    return pa.Table.from_batches([pa.RecordBatch.from_struct_array(pa.array(lines, _line_type()))])


@cache
def _line_type() -> pa.StructType:
    return pa.struct([(one.name, arrow_type(str if one.name == "impact" else one.type)) for one in fields(Incident)])


def table_incidents(table: pa.Table | None) -> list[Incident]:
    lines = [] if table is None else table.to_pylist()
    for line in lines:
        line |= {"where": line["where"] and dict(line["where"]), "impact": json.loads(line["impact"] or "null")}
    return [Incident.from_json(line) for line in lines]


def gravest_first(incidents: Iterable[Incident]) -> list[Incident]:
    """And of those that are as grave, the costliest to the user's model, and then the newest."""
    return sorted(incidents, key=lambda one: (-one.rank, -(one.impact or {}).get("loss", 0), -one.opened))


def subjects(incidents: Sequence[Incident], decision: Decision) -> list[Incident]:
    """Those that a decision is about.

    An id is a window and a digest of the cause. Late rows may show the same cause a little sooner or later, so where no
    id is the same, one with the same digest and nearly the same window will do.
    """
    named = [one for one in incidents if one.id == decision.incident]
    if not named and (asked := _ID.fullmatch(decision.incident or "")):
        nearby = {f"{int(asked[1]) + step}-{asked[2]}" for step in range(-MOVED_BY, MOVED_BY + 1)}
        named = [one for one in incidents if one.id in nearby]
    return [one for one in incidents if one in named or {*one.columns[:1]} & {*decision.columns}]


def open_incidents(history: History, window: int) -> list[Incident]:
    """Those that are open in a window, as they were known then, the gravest first."""
    found = table_incidents(history.table(window, TABLE))
    return gravest_first(incident for incident in found if incident.closed is None)


def read_incidents(history: History, until: int | None = None) -> list[Incident]:
    """Every incident by `opened`, as it is known now, or as it was known at the window `until`."""
    newest: dict[str, int] = {}
    lines = zip(*map(history.measure, ("incidents", "closed_incidents", "revised_incidents")), strict=True)
    for window, lists in enumerate(lines):
        if until is None or window <= until:
            newest |= dict.fromkeys([name for names in lists for name in names or ()], window)
    found = {
        incident.id: incident
        for window in sorted(set(newest.values()))
        for incident in table_incidents(history.table(window, TABLE))
    }
    return sorted((found[name] for name in newest if name in found), key=lambda incident: incident.opened)


def as_text(cells: pa.ChunkedArray) -> pa.ChunkedArray:
    """Values as `where` and `value` spell them: 3 and not 3.0, true and not True."""
    return cells.cast(pa.string())


def in_slice(rows: pa.Table, where: Mapping[str, str] | None) -> Bools:
    """Which rows an incident's `where` covers."""
    inside = pa.repeat(True, len(rows))
    for column, value in (where or {}).items():
        inside = pc.and_(inside, pc.equal(as_text(rows[column]), value).fill_null(False))
    return to_numpy(pa.chunked_array([inside]) if isinstance(inside, pa.Array) else inside).astype(bool)
