"""What is known of a window as a whole, declared only here; and the timeline, which has that for every window."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cache
from types import NoneType
from typing import TYPE_CHECKING, Annotated, Any, Literal, Protocol, Self, get_args, get_origin

import pyarrow as pa

from ..wording import window_span
from .encoding import plain
from .model_measures import ModelMeasures

State = Literal["ok", "empty", "too_small"]
Severity = Literal["info", "warning", "critical"]
DriftKind = Literal["proportions", "shifted", "uncovered", "quality"]


@dataclass(frozen=True, kw_only=True)
class Measures(ModelMeasures):
    """What the stages found. Each stage fills in its own; None means that it is off, or that this does not apply.

    docs/commands.md and the page of each stage explain the names. They are public, and are only ever added to.
    """

    # degree
    degree: float | None = None
    degree_after: float | None = None
    feature_degrees: Annotated[list[float], pa.list_(pa.float32())] | None = None
    feature_means: list[float | None] | None = None
    """These two follow the order of `History.monitored`."""

    # drift
    p_value: float | None = None
    alarm: bool | None = None
    top_feature: str | None = None
    reasons: list[str] | None = None
    drift_kind: DriftKind | None = None
    drifted_features: list[str] | None = None
    drifting_rows: int | None = None
    uncovered_share: float | None = None
    energy: float | None = None
    energy_error: float | None = None
    calibrated: bool | None = None
    held_out_alarm_rate: float | None = None
    held_out_windows: int | None = None
    reference_rows: int | None = None
    reference_changed: bool | None = None

    # adaptation: the ensemble, and the baseline that never adapts. performance: the labels
    accuracy: float | None = None
    mae: float | None = None
    baseline_accuracy: float | None = None
    baseline_mae: float | None = None
    estimated_accuracy: float | None = None
    estimated_accuracy_low: float | None = None
    estimated_accuracy_high: float | None = None
    label_coverage: float | None = None
    label_alarm: bool | None = None
    late_label_alarm: bool | None = None
    label_reason: str | None = None
    learners: int | None = None
    svm_window: int | None = None
    change_row: int | None = None

    # mixture
    components: int | None = None
    new_components: list[int] | None = None
    unmatched: float | None = None

    # ood
    ood_share: float | None = None
    ood_rows: int | None = None

    # projection
    incomplete_rows: int | None = None
    uncertainty_beta: float | None = None

    # incidents
    severity: Severity | None = None
    incidents: list[str] | None = None
    new_incidents: list[str] | None = None
    """Those that opened, came back or got worse in this window. The other open ones are standing."""
    closed_incidents: list[str] | None = None
    revised_incidents: list[str] | None = None
    """Those that closed earlier, and whose impact labels have changed in this window."""
    feature_surprises: Annotated[list[float | None], pa.list_(pa.float32())] | None = None
    """In the order of `History.monitored`: how far each column is from what was expected. 1 is the limit."""

    def __or__(self, later: "Measures") -> Self:
        """These, with whatever `later` knows laid over them."""
        return replace(self, **{name: value for name, value in vars(later).items() if value is not None})

    def to_json(self) -> dict[str, Any]:
        """The values that are known, as strict JSON holds them."""
        return {
            name: held for name, value in vars(self).items() if value is not None and (held := plain(value)) is not None
        }

    @classmethod
    def from_json(cls, values: Mapping[str, Any]) -> Self:
        return cls(**{name: value for name, value in values.items() if name in cls.__dataclass_fields__})


@dataclass(frozen=True, kw_only=True)
class _Extent:
    window: int
    start: int | str
    end: int | str
    """Row numbers or ISO times, as the windows are cut. The end is exclusive."""
    rows: int
    state: State
    repeated: int = 0
    """How many leading rows an earlier sliding window has too."""
    first_row: int | None = None
    last_row: int | None = None
    first_time: str | None = None
    last_time: str | None = None
    notes: list[str]


@dataclass(frozen=True, kw_only=True)
class Summary(Measures, _Extent):
    """Where a window lies, and its measures."""

    @property
    def span(self) -> str:
        """What it covers, in words."""
        return window_span(self.start, self.end)

    @property
    def is_separate(self) -> bool:
        """Whether it is a reference that was given apart from the stream. Its rows are numbered up to -1."""
        return self.end == 0

    if not TYPE_CHECKING:  # `summary(n)["alarm"]` stays open to users' programs, and is a type error in ours.

        def __getitem__(self, name):
            return vars(self)[name]


@cache
def timeline_schema(by_rows: bool) -> pa.Schema:
    """The summary's fields as Arrow columns."""
    bounds = dict.fromkeys(("start", "end"), pa.int64() if by_rows else pa.string())
    return pa.schema([(field.name, bounds.get(field.name) or arrow_type(field.type)) for field in fields(Summary)])


def arrow_type(annotation: Any) -> pa.DataType:
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is None:
        return {int: pa.int64(), float: pa.float64(), bool: pa.bool_(), str: pa.string()}[annotation]
    if NoneType in arguments:
        return arrow_type(arguments[0])
    if origin is Annotated:
        return arguments[1]
    if origin is dict:
        return pa.map_(*map(arrow_type, arguments))
    return pa.list_(arrow_type(arguments[0])) if origin is list else pa.string()


class Summaries(Protocol):
    def __len__(self) -> int: ...
    def __getitem__(self, window: int, /) -> Summary: ...
    def __setitem__(self, window: int, line: Summary, /) -> None: ...
    def append(self, line: Summary, /) -> None: ...


def add_line(lines: Summaries, summary: Summary, revisions: Mapping[int, Measures]) -> None:
    for window, measures in revisions.items():
        if 0 <= window < len(lines):
            lines[window] |= measures
    lines.append(summary)


def add_record(lines: Summaries, record: Mapping[str, Any]) -> None:
    """Add what a window.json holds."""
    revisions = {int(window): Measures.from_json(values) for window, values in record["revisions"].items()}
    add_line(lines, Summary.from_json(record["summary"]), revisions)


def timeline_table(lines: Sequence[Summary]) -> pa.Table:
    schema = timeline_schema(not lines or isinstance(lines[0].start, int))
    return pa.Table.from_pylist([vars(line) for line in lines], schema)


def timeline_lines(timeline: pa.Table) -> list[Summary]:
    filled = [place for place, column in enumerate(timeline.columns) if column.null_count < len(timeline)]
    return [Summary.from_json(line) for line in timeline.select(filled).to_pylist()]


def with_all_columns(timeline: pa.Table) -> pa.Table:
    """A timeline that an earlier release wrote lacks the later columns."""
    for field in timeline_schema(True):
        if field.name not in timeline.schema.names:
            timeline = timeline.append_column(field, pa.nulls(len(timeline), field.type))
    return timeline
