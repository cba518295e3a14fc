"""What each column of a stream is, as fixed from the reference."""

from typing import Any, Literal

import pyarrow as pa
from pydantic import BaseModel, ConfigDict

from ..wording import listed, plural

ROW = "__row__"
"""The row's number in the source, from 0 (int64). Rows of a separate reference file count from -n to -1."""

TIME = "__time__"
"""The row's time (timestamp in microseconds), present when the stream has one."""

Kind = Literal["numeric", "categorical", "boolean", "text", "image", "embedding"]
Role = Literal["feature", "label", "prediction", "probability", "weight", "id", "segment", "left_out"]

ROLES: dict[str, Role] = {
    "label": "label",
    "prediction": "prediction",
    "probabilities": "probability",
    "weight": "weight",
    "id": "id",
    "by": "segment",
}
"""The role that each of these settings gives to the columns that it names."""

OUTPUTS: tuple[Role, ...] = ("prediction", "probability")
"""The roles of the columns that the user's model wrote."""

ARROW_TYPES: dict[Kind, pa.DataType] = {
    "numeric": pa.float64(),
    "categorical": pa.string(),
    "boolean": pa.bool_(),
    "text": pa.string(),
    "image": pa.string(),
    "embedding": pa.list_(pa.float32()),
}


class Column(BaseModel):
    """A source column. `note` tells the user why it is read as it is, where that is not plain."""

    model_config = ConfigDict(frozen=True)

    name: str
    kind: Kind
    role: Role = "feature"
    note: str | None = None
    unit: str | None = None
    """What is written after each number, such as kg. If it is a unit of time, durations are converted to it."""
    spellings: tuple[str, ...] = ()
    """The reference's commonest categories. A later value that differs only in case or spacing is one of these."""
    context: bool = False
    """Whether it is a feature that only tells the time. Learners may use it, and it never drifts."""

    def __setstate__(self, state: dict[Any, Any]) -> None:
        """A pickle of an earlier release lacks the later fields."""
        super().__setstate__(state | {"__dict__": {"context": False} | state["__dict__"]})


class Schema(BaseModel):
    """The columns of a typed table, which holds ROW, then TIME if `timed`, then these in order."""

    model_config = ConfigDict(frozen=True)

    columns: tuple[Column, ...]
    timed: bool = False
    timezone: str | None = None

    def with_role(self, *roles: Role) -> tuple[Column, ...]:
        """In a stream without features of its own, the model's outputs count as features too."""
        if "feature" in roles and not self.has_features:
            roles = (*roles, *OUTPUTS)
        return tuple(column for column in self.columns if column.role in roles)

    @property
    def has_features(self) -> bool:
        """False for a plain log of a model's outputs, also if it has columns that tell the time."""
        return any(column.role == "feature" and not column.context for column in self.columns)

    def one(self, role: Role) -> Column | None:
        """The column with a role that only one can have, if there is one."""
        return next(iter(self.with_role(role)), None)

    @property
    def context(self) -> frozenset[str]:
        """The names of the columns that only tell the time."""
        return frozenset(column.name for column in self.columns if column.context)

    def reads_like(self, other: "Schema") -> bool:
        """Whether both give the same typed rows. Notes and context play no part in that."""

        def reading(schema: Schema) -> dict[str, Any]:
            return schema.model_dump(exclude={"columns": {"__all__": {"note", "context"}}})

        return reading(self) == reading(other)

    def notes(self) -> list[str]:
        """The columns' notes as sentences. Columns with the same note share one."""
        noted: dict[tuple[bool, str], list[str]] = {}
        for column in self.columns:
            if column.note:
                noted.setdefault((column.role == "left_out", column.note), []).append(column.name)
        return [
            f"{plural(len(names), 'Column')} {listed(names, 20)}{' (left out)' * left_out}: {note}."
            for (left_out, note), names in noted.items()
        ]

    def arrow(self) -> pa.Schema:
        time = [(TIME, pa.timestamp("us", self.timezone))] if self.timed else []
        return pa.schema([(ROW, pa.int64()), *time, *((c.name, ARROW_TYPES[c.kind]) for c in self.columns)])
