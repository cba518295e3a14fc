"""A piece's columns given the stream's names and types, whatever its file calls them or leaves out."""

import posixpath
from collections.abc import Callable, Collection, Mapping, Sequence

import pyarrow as pa
import pyarrow.compute as pc

from ..errors import InputError
from ..settings import Settings
from ..wording import listed, shown
from .buffers import Cells, from_numpy, string, strings, to_numpy
from .categories import TRUTHS, parse_categories, parse_segments
from .durations import is_duration, is_time_unit, likeliest_unit, parse_durations, written_out
from .names import ROW_NAME, match_names, no_such_column
from .numbers import parse_numbers
from .pieces import QUOTED, Notes, PlacedPiece
from .schema import ARROW_TYPES, ROLES, Column, Schema
from .text import MISSING, MISSING_NUMBER, NO_TEXT, as_text, is_list, is_number, is_text, looked_up, plain, without

DECLARED = b"driftscope:categories"
"""The key, in a field's metadata, of a column that its file declares to be categorical."""

_OPTIONS = {role: f"--{option}" for option, role in ROLES.items() if role != "label"}
"""The options of the roles whose column a stream must have from its start."""
_NOUNS = {"numeric": "numbers", "boolean": "true or false", "embedding": "lists of numbers"}
_VECTOR = r"(?s)^\[[-+\d\s.,eE]*\d[-+\d\s.,eE]*\]$"


class ProvisionalColumns:
    """Columns before there is a schema, under the names that the settings give them, or that they first had.

    They are text, but for embeddings and for typed numbers, which stay to save time. An empty text is "", which leaves
    null to mean that the row has no such column. `join_tables` joins those of files that disagree on a type.
    """

    def __init__(self, settings: Settings, is_lone: bool) -> None:
        """Among several files, only those numbers stay that are read the same from their text."""
        self._settings, self._is_lone = settings, is_lone
        single = (settings.label, settings.prediction, settings.weight, settings.id, settings.by)
        with_roles = (*single, *settings.probabilities)
        self._holds_vectors = dict.fromkeys(filter(None, with_roles), False)

    def __call__(self, piece: PlacedPiece) -> tuple[list[pa.Field], list[Cells]]:
        earlier = {own: name for name, own in match_names(self._holds_vectors, piece.table.column_names).items()}
        has_numbers = any(map(is_number, piece.table.schema.types))
        fields, columns = [], []
        for field, given in zip(piece.table.schema, piece.table.columns, strict=True):
            name, type_ = earlier.get(field.name, field.name), field.type
            cells = given if name == self._settings.by else written_out(field, given)
            columns.append(cells := self._converted(name, cells, piece.sparse))
            metadata = QUOTED if has_numbers and is_text(type_) else field.metadata
            metadata = {DECLARED: b"1"} if pa.types.is_dictionary(type_) else metadata
            fields.append(pa.field(name, cells.type, metadata=metadata))
        return fields, columns

    def _converted(self, name: str, cells: Cells, sparse: bool) -> Cells:
        type_ = cells.type
        if self._holds_vectors.setdefault(name, is_vector(type_) and not sparse):
            return parse_vectors(cells, self._settings.missing)[0]
        if name == self._settings.by:
            return parse_segments(cells, self._settings.missing)
        if sparse:
            return as_text(cells)
        stays = is_number(type_) if self._is_lone else type_ == pa.float64() or pa.types.is_integer(type_)
        return cells if stays else _filled_text(cells)


def _filled_text(cells: Cells) -> Cells:
    text = as_text(cells)
    return pc.coalesce(text, string("")) if text.null_count else text


def join_tables(tables: Sequence[pa.Table]) -> pa.Table:
    """A source's tables as one. A provisional column of numbers becomes text unless all have it in that type."""
    if all(table.schema.equals(tables[0].schema) for table in tables[1:]):
        return pa.concat_tables(tables)
    shared = set.intersection(*({(field.name, field.type) for field in table.schema} for table in tables))

    def joinable(table: pa.Table) -> pa.Table:
        for at, field in enumerate(table.schema):
            if is_number(field.type) and (field.name, field.type) not in shared:
                table = table.set_column(at, field.with_type(pa.string()), _filled_text(table.column(at)))
        return table

    return pa.concat_tables(map(joinable, tables), promote_options="permissive")


class TypedColumns:
    """The schema's columns. One that a file lacks is missing there, and one that the schema lacks is passed over."""

    def __init__(
        self,
        schema: Schema,
        settings: Settings,
        notes: Notes,
        optional: Collection[str],
        stored: Callable[[], pa.Table | None] | None,
        resolutions: Mapping[str, str],
    ) -> None:
        """`optional` holds the roles that the source may lack from its first row on, without a word.

        `stored` gives the stored reference, if there is one.
        """
        self._schema, self._settings, self._notes, self._optional = schema, settings, notes, optional
        self._expected = [*(column.name for column in schema.columns), *settings.time, *settings.ignore]
        self._stored = stored
        self._fields = [pa.field(column.name, ARROW_TYPES[column.kind]) for column in schema.columns]
        self._features = [column.name for column in schema.with_role("feature")]
        self.resolutions = dict(resolutions)
        """By column, the unit in which its typed durations are counted, once some have come."""

    def __call__(self, piece: PlacedPiece) -> tuple[list[pa.Field], list[Cells]]:
        table = piece.table
        found = match_names(self._expected, names := table.column_names)
        if len(table):
            self._compare(piece, names, found)
        given = dict(zip(names, table.columns, strict=True))
        return self._fields, [
            pa.nulls(len(table), ARROW_TYPES[column.kind])
            if (own_name := found.get(column.name)) is None
            else self._typed(piece, own_name, given[own_name], column)
            for column in self._schema.columns
        ]

    def _typed(self, piece: PlacedPiece, own_name: str, cells: Cells, column: Column) -> Cells:
        if column.unit or pa.types.is_duration(cells.type):
            cells = self._in_one_unit(piece, own_name, column)
        cells, strays = type_column(cells, column, self._settings.missing)
        if len(strays):
            remedy = " If they are categories, give --categorical." if column.kind != "embedding" else ""
            self._notes.add(
                ("stray", column.name),
                f"{piece.where}: column {shown(column.name)} holds {_NOUNS[column.kind]}, so values such as "
                f"{shown(strays[0].as_py())} count as missing.{remedy}",
            )
        return rebased(cells, piece.folder) if column.kind == "image" else cells

    def _in_one_unit(self, piece: PlacedPiece, own_name: str, column: Column) -> Cells:
        """Where the schema has plain numbers, typed durations are all counted in the resolution that these had."""
        field, cells = piece.table.field(own_name), piece.table[own_name]
        if is_time_unit(column.unit):
            return cells if is_duration(field.type) else written_out(field, cells)
        if column.kind != "numeric" or not pa.types.is_duration(field.type) or cells.null_count == len(cells):
            return cells
        if column.name not in self.resolutions:
            rows = (self._stored and self._stored()) or pa.table({})
            has_numbers = pa.field(column.name, pa.float64()) in rows.schema
            self.resolutions[column.name] = likeliest_unit(cells, rows[column.name] if has_numbers else None)
        unit = self.resolutions[column.name]
        self._notes.add(
            ("durations", column.name),
            f"{piece.where}: column {shown(column.name)} holds durations and the reference plain numbers, so they are "
            f"counted in {unit}. A new store, with durations in its reference, reads any resolution as seconds.",
        )
        return parse_durations(cells, unit)

    def _compare(self, piece: PlacedPiece, names: list[str], found: dict[str, str]) -> None:
        features = self._features
        if features and not piece.sparse and found.keys().isdisjoint(features):
            raise InputError(
                f"{piece.where} has none of the reference's columns ({listed(features)}); it has {listed(names)}. "
                "Give a source without this file, or mend its header."
            )
        for column in self._schema.columns:
            if column.name in found or column.role in self._optional or (piece.sparse and piece.first_row):
                continue
            if column.role in _OPTIONS and not piece.first_row:
                raise no_such_column(column.name, _OPTIONS[column.role], names, piece.where)
            text = f"{piece.where} has no column {shown(column.name)}, so its values count as missing."
            self._notes.add(("absent", column.name), text)
        known = {*found.values(), ROW_NAME}
        if extra := [name for name in names if name not in known]:
            text = f"{piece.where}: the reference has no column {listed(extra)}, so it is not monitored."
            self._notes.add(("extra", *extra), text)


def type_column(cells: Cells, column: Column, missing: Sequence[str]) -> tuple[Cells, pa.Array]:
    """The cells in the column's type, and the stray texts that do not fit it and became null."""
    if column.kind == "numeric":
        return parse_numbers(cells, missing, column.unit)
    if column.kind == "boolean":
        return parse_booleans(cells, missing)
    if column.kind == "embedding":
        return parse_vectors(cells, missing)
    if column.role == "segment":
        return parse_segments(cells, missing), NO_TEXT
    if column.kind == "categorical":
        return parse_categories(cells, column.spellings, missing), NO_TEXT
    return without(as_text(cells), (*MISSING, *missing)), NO_TEXT


def parse_booleans(cells: Cells, missing: Sequence[str]) -> tuple[Cells, pa.Array]:
    if pa.types.is_boolean(cells.type):
        return cells, NO_TEXT
    text = without(parse_categories(cells, missing=missing), MISSING_NUMBER)
    flags = looked_up(pc.utf8_lower(text), TRUTHS)
    return flags, text.filter(pc.and_(flags.is_null(), text.is_valid()))


def is_vector(type_: pa.DataType) -> bool:
    if isinstance(type_, pa.BaseExtensionType):
        return is_vector(type_.storage_type)
    return is_list(type_) and is_number(type_.value_type)


def parse_vectors(cells: Cells, missing: Sequence[str]) -> tuple[Cells, pa.Array]:
    """List columns, or text such as [0.1, 0.2], as lists of float32."""
    if is_vector(cells.type):
        return plain(cells).cast(ARROW_TYPES["embedding"], safe=False), NO_TEXT
    text = without(as_text(cells), (*MISSING_NUMBER, "[]", *missing))
    fits = to_numpy(pc.match_substring_regex(pc.replace_substring_regex(text, "NaN|nan|null", "0"), _VECTOR))
    inner = pc.utf8_trim(pc.if_else(from_numpy(fits), text, string(None)), "[] \n")
    parts = pc.split_pattern_regex(inner, r"\s*,\s*|\s+")
    numbers = parse_numbers(parts.values)[0].cast(pa.float32(), safe=False)
    vectors = pa.ListArray.from_arrays(parts.offsets, numbers, mask=from_numpy(~fits))
    return vectors, text.filter(from_numpy(~fits)).drop_null()


def rebased(paths: Cells, folder: str) -> pa.Array:
    """Image paths that are relative to a table in `folder`, made relative to the folder above."""
    slashed = pc.replace_substring(paths, "\\", "/")
    if folder == ".":
        return slashed
    return strings(path and posixpath.normpath(posixpath.join(folder, path)) for path in slashed.to_pylist())
