"""What each column is, decided from the reference alone."""

import pyarrow as pa

from ..errors import InputError, did_you_mean
from ..settings import Settings
from .schema import ROW, TIME, Column, Kind, Role, Schema


def infer_schema(reference: pa.Table, settings: Settings) -> Schema:
    s = settings
    roles: dict[str | None, Role] = {s.label: "label", s.prediction: "prediction", s.id: "id", s.by: "segment"}
    roles |= dict.fromkeys(s.probabilities, "probability")
    if s.label and s.label not in reference.column_names:
        raise InputError(f"There is no column {s.label!r}.{did_you_mean(s.label, reference.column_names)}")
    columns = []
    for name in reference.column_names:
        if name in (ROW, TIME, *s.time, *s.ignore):
            continue
        type_, role = reference[name].type, roles.get(name, "feature")
        kind: Kind = "numeric" if pa.types.is_integer(type_) or pa.types.is_floating(type_) else "categorical"
        kind = "boolean" if type_ == pa.bool_() else "embedding" if pa.types.is_nested(type_) else kind
        classes = role in ("label", "prediction") and s.label and len(reference[s.label].unique()) <= 20
        if name in s.categorical or role in ("id", "segment") or classes:
            kind = "categorical"
        kind = "text" if name in s.text else "image" if name in s.image else kind
        columns.append(Column(name=name, kind=kind, role=role))
    return Schema(columns=tuple(columns), timed=TIME in reference.column_names)
