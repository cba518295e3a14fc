"""The first stage of every window: its rows as numbers."""

from collections.abc import Iterator, Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from xxhash import xxh3_64_hexdigest

from ..contract.stage import Output, Stage, Work
from ..sources.schema import ROW
from ..store.part import Part
from ..windows.window import REFERENCE
from ..wording import counted
from .media import MEDIA, SET_WEIGHTS
from .space import FeatureSpace, columns_of_kind, media_columns

SPACE = "__space__"
"""The column of `media` that says which fitted space made it. Media from another space are never reused."""
_EXAMPLES = 3


class FeaturesStage(Stage):
    name = "features"
    space: FeatureSpace
    _parts: Mapping[str, Part]

    @property
    def stateless(self) -> bool:
        """Not with images: those are spread over workers in batches, and shared between overlapping windows."""
        return not self._image_columns

    @property
    def _image_columns(self) -> list[str]:
        return columns_of_kind(self.context.schema, "image")

    def fit(self, work: Work) -> Output:
        context = self.context
        if self._image_columns and context.root is None and work.stored is not None:
            self.load(work.stored.state(REFERENCE, self.name))
            return self.step(work)
        space, media = FeatureSpace.fit(work.window.rows, context.settings, context.schema, context.root)
        self.load(space.save())
        return self._output(work, None if media is None else self._signed(media))

    def step(self, work: Work) -> Output:
        return self._output(work, self._media(work) if self.space.media else None)

    def save(self) -> Mapping[str, Part]:
        return self._parts

    def load(self, parts: Mapping[str, Part]) -> None:
        self.space = FeatureSpace.load(parts, self.context.settings, self.context.schema)
        self._parts = parts

    @property
    def _signature(self) -> str:
        return xxh3_64_hexdigest("".join(self._parts[name].digest for name in sorted(self._parts)).encode())

    def _signed(self, media: pa.Table) -> pa.Table:
        return media.append_column(SPACE, pa.repeat(self._signature, len(media)))

    def _media(self, work: Work) -> pa.Table:
        """The window's media, extracting only the rows that neither its old results nor the window before it hold."""
        rows, pieces = work.window.rows, []
        for known in self._known_media(work):
            if known and len(rows) and known[SPACE][0].as_py() == self._signature:
                pieces.append(known.filter(pc.is_in(known[ROW], rows[ROW].combine_chunks())))
                rows = rows.filter(pc.invert(pc.is_in(rows[ROW], known[ROW].combine_chunks())))
        if len(rows):
            pieces.append(self._signed(self.space.extract(rows, self.context.root)))
        # Parquet renames the fields of lists; one spelling keeps reused and fresh media the same bytes.
        media = pa.concat_tables(piece.cast(_plain_lists(piece.schema)) for piece in pieces)
        return media.take(pc.index_in(work.window.rows[ROW], media[ROW].combine_chunks())).combine_chunks()

    def _known_media(self, work: Work) -> Iterator[pa.Table | None]:
        window = work.window
        if work.stored is not None and (stored := work.stored.table(window.number, MEDIA)) is not None:
            yield stored.filter(~np.isin(stored[ROW], window.replaced)) if window.replaced else stored
        if self._image_columns and window.repeated and work.history is not None:
            yield work.history.table(work.history.last_scored(window.number), MEDIA)

    def _output(self, work: Work, media: pa.Table | None) -> Output:
        rows = work.window.rows
        features = self.space.encode(rows, media)
        if media is None:
            return Output(product=features)
        texts = self.space.texts if work.window.number != REFERENCE else []
        remarks = {text.column: remark for text in texts if (remark := text.remark(rows[text.column]))}
        tables = {MEDIA: media} | (self._set_weights() if work.window.number == REFERENCE else {})
        return Output(product=features, tables=tables, remarks=remarks, notes=tuple(self._notes(work, media)))

    def _set_weights(self) -> dict[str, pa.Table]:
        lines = [
            {"set": f"{encoder.column}/{kind}", "weight": weight}
            for encoder in self.space.media
            for kind, weight in getattr(encoder, "weights", {}).items()
        ]
        return {SET_WEIGHTS: pa.Table.from_pylist(lines)} if lines else {}

    def _notes(self, work: Work, media: pa.Table) -> Iterator[str]:
        rows, fresh = work.window.rows.slice(work.window.repeated), media.slice(work.window.repeated)
        for column in media_columns(self.context.schema):
            if (name := f"{column.name}/fault") not in fresh.column_names:
                continue
            faulty = np.flatnonzero(fresh[name].is_valid().to_numpy()).tolist()
            examples = [
                (repr(rows[column.name][at].as_py()[-200:]) if column.kind == "image" else f"row {rows[ROW][at]}")
                + f" ({fresh[name][at]})"
                for at in faulty[:_EXAMPLES]
            ]
            if faulty:
                count = counted(len(faulty), f"unreadable {column.kind}")
                more = f" and {len(faulty) - _EXAMPLES:,} more" if len(faulty) > _EXAMPLES else ""
                yield f"Skipped {count} in column {column.name!r}: {', '.join(examples)}{more}."


def _plain_lists(schema: pa.Schema) -> pa.Schema:
    return pa.schema(
        field.with_type(pa.list_(field.type.value_type, field.type.list_size))
        if pa.types.is_fixed_size_list(field.type)
        else field
        for field in schema
    )
