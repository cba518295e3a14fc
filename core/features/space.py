"""All of a stream's columns as one `Features` record."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import pyarrow as pa

from ..settings import Settings
from ..sources.schema import Schema
from ..store.part import Part
from .record import Features
from .tabular import TabularEncoder


@dataclass(frozen=True)
class FeatureSpace:
    tabular: TabularEncoder

    @classmethod
    def fit(cls, reference: pa.Table, settings: Settings, schema: Schema) -> Self:
        monitored = schema.with_role("feature", "prediction", "probability")
        plain = [column for column in monitored if column.kind in ("numeric", "categorical", "boolean")]
        return cls(TabularEncoder.fit(plain, reference))

    def encode(self, rows: pa.Table, media: pa.Table | None = None) -> Features:
        return self.tabular.encode(rows)

    def describe(self) -> dict[str, str]:
        """By source column, how it is scaled, for the user to read."""
        return {coding.name: coding.describe() for coding in self.tabular.codings}

    def save(self) -> dict[str, Part]:
        return {"tabular": self.tabular.save()}

    @classmethod
    def load(cls, parts: Mapping[str, Part], settings: Settings, schema: Schema) -> Self:
        return cls(TabularEncoder.load(parts["tabular"]))
