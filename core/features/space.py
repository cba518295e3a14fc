"""All of a stream's columns as one `Features` record."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self
from zlib import crc32

import numpy as np
import pyarrow as pa

from ..arrays import Bools
from ..contract.features import Features
from ..settings import Settings
from ..sources.schema import ROW, Column, Kind, Schema
from ..store.part import Part
from .media import Extracted, MediaEncoder
from .tabular import TabularEncoder

if TYPE_CHECKING:
    from .text import TextEncoder

MEDIA_KINDS = ("text", "image", "embedding")


def media_columns(schema: Schema) -> list[Column]:
    return [column for column in schema.with_role("feature") if column.kind in MEDIA_KINDS]


def columns_of_kind(schema: Schema, kind: Kind) -> list[str]:
    """The names of the monitored columns of one kind, such as `text`."""
    return [column.name for column in schema.with_role("feature") if column.kind == kind]


def context_dimensions(features: Features) -> Bools:
    """Which dimensions of the matrix only tell the time. Learners use them; a distance to the reference must not."""
    return np.array([variable.context for variable in features.variables], bool)[features.origins]


def as_classes(rows: pa.Table, column: Column | None) -> pa.Array:
    """A label or a prediction as text; nulls if there is no such column, or if it holds numbers and no classes."""
    if column is None or column.kind == "numeric":
        return pa.nulls(len(rows), pa.string())
    return rows[column.name].cast(pa.string()).combine_chunks()


@dataclass(frozen=True)
class FeatureSpace:
    """The encoders that were fitted on the reference: one for the ordinary columns, and one for each other column."""

    tabular: TabularEncoder
    media: tuple[MediaEncoder, ...] = ()

    @classmethod
    def fit(
        cls, reference: pa.Table, settings: Settings, schema: Schema, root: Path | None = None
    ) -> tuple[Self, pa.Table | None]:
        """The space and the reference's `media`, in which the rows come out as they would had they been new."""
        monitored = schema.with_role("feature", "prediction", "probability")
        plain = [column for column in monitored if column.kind not in MEDIA_KINDS]
        fitted = [_fit_media(column, reference, settings, schema, root) for column in media_columns(schema)]
        tabular = TabularEncoder.fit(plain, reference, with_outputs=not schema.has_features)
        space = cls(tabular, tuple(encoder for encoder, _ in fitted))
        return space, space._table(reference, [extracted for _, extracted in fitted])

    @property
    def texts(self) -> "list[TextEncoder]":
        if not self.media:
            return []
        from .text import TextEncoder

        return [encoder for encoder in self.media if isinstance(encoder, TextEncoder)]

    def extract(self, rows: pa.Table, root: Path | None = None) -> pa.Table | None:
        """The costly half of encoding, as the table `media`; None if all columns are ordinary.

        `root` is the folder that image paths are relative to.
        """
        return self._table(rows, [encoder.extract(rows[encoder.column], root) for encoder in self.media])

    def _table(self, rows: pa.Table, extracted: Sequence[Extracted]) -> pa.Table | None:
        columns = {
            f"{encoder.column}/{kind}": values
            for encoder, kinds in zip(self.media, extracted, strict=True)
            for kind, values in kinds.items()
        }
        return pa.table({ROW: rows[ROW], **columns}) if columns else None

    def encode(self, rows: pa.Table, media: pa.Table | None = None) -> Features:
        """The rows as numbers. Without `media`, texts and embeddings are extracted anew."""
        plain = self.tabular.encode(rows)
        if not self.media:
            return plain
        media = self.extract(rows) if media is None else media
        blocks = [plain, *(encoder.encode(media) for encoder in self.media)]
        offsets = np.cumsum([0, *(len(block.variables) for block in blocks[:-1])])
        return Features(
            variables=tuple(variable for block in blocks for variable in block.variables),
            values=np.asfortranarray(np.hstack([block.values for block in blocks])),
            matrix=np.hstack([block.matrix for block in blocks]),
            origins=np.concatenate([block.origins + offset for block, offset in zip(blocks, offsets, strict=True)]),
            sets={name: values for block in blocks for name, values in block.sets.items()},
        )

    def describe(self) -> dict[str, str]:
        """By source column, how it is scaled, for the user to read."""
        plain = {coding.name: coding.describe() for coding in self.tabular.codings}
        return plain | {encoder.column: encoder.describe() for encoder in self.media}

    def save(self) -> dict[str, Part]:
        media = {f"media{index}": encoder.save() for index, encoder in enumerate(self.media)}
        return {"tabular": self.tabular.save(), **media}

    @classmethod
    def load(cls, parts: Mapping[str, Part], settings: Settings, schema: Schema) -> Self:
        media = []
        for index, column in enumerate(media_columns(schema)):
            extra = {"model": settings.image_model} if column.kind == "image" else {}
            media.append(_encoder_class(column).load(parts[f"media{index}"], **extra))
        return cls(TabularEncoder.load(parts["tabular"], schema.context), tuple(media))


def _encoder_class(column: Column) -> Any:
    """Imported on demand, so that a stream pays only for the kinds it has."""
    if column.kind == "text":
        from .text import TextEncoder

        return TextEncoder
    if column.kind == "image":
        from .images.encoder import ImageEncoder

        return ImageEncoder
    from .embeddings import EmbeddingEncoder

    return EmbeddingEncoder


def _fit_media(
    column: Column, reference: pa.Table, settings: Settings, schema: Schema, root: Path | None
) -> tuple[MediaEncoder, Extracted]:
    rng = np.random.default_rng([settings.seed, crc32(column.name.encode())])
    values = reference[column.name]
    if column.kind != "image":
        return _encoder_class(column).fit(column.name, values, settings.media_dimensions, rng)
    classes = as_classes(reference, schema.one("label"))
    return _encoder_class(column).fit(column.name, values, classes, settings, root, rng)
