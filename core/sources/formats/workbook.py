"""Excel and OpenDocument workbooks, read whole through calamine."""

import re
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from datetime import timedelta
from typing import IO, Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...errors import InputError, did_you_mean
from ..buffers import from_numpy
from ..limits import MAX_SHEET_CELLS, MAX_WHOLE_BYTES
from ..names import match_names
from ..notes import listed, shown
from ..numbers import with_decimal_point
from ..text import as_text
from .columnar import sliced
from .dialect import comma_columns
from .entry import Entry
from .layout import SAMPLE_ROWS, find_layout
from .piece import Piece, Request
from .rows import data_rows, table_of


def read_workbook(entry: Entry, request: Request) -> Iterator[Piece]:
    """The last workbook read is kept, since a run passes over its source several times."""
    if request.memo.get("workbook", (None,))[0] != entry:
        request.memo["workbook"] = entry, list(_read(entry, request))
    return iter(request.memo["workbook"][1])


def _read(entry: Entry, request: Request) -> Iterator[Piece]:
    from python_calamine import CalamineError

    where = str(entry)
    with entry.on_disk() as file:
        _check_size(file, entry)
        try:
            name, cells = _chosen_sheet(file, where, request)
        except CalamineError as error:
            raise InputError(
                f"Cannot read {where} as a workbook: {error}. Save it again, without a password."
            ) from None
    if not cells:
        return
    grid = [[_text(cell) for cell in row] for row in cells]
    count = SAMPLE_ROWS + (request.settings.header or 0)
    layout = find_layout(grid[:count], where, request)
    table = table_of(grid[layout.first_row :], layout.names)
    typed_in = [[cell if isinstance(cell, str) else "" for cell in row] for row in cells[:count]]
    for column in comma_columns(typed_in, layout, ",", where, request):
        position = layout.names.index(column)
        table = table.set_column(position, column, _mend_typed(table[column], cells[layout.first_row :], position))
    table = data_rows(table.select(layout.kept), True, where, request.notes)
    piece = Piece(table, {"format": "workbook", "sheet": name, "header": layout.describe()}, layout.header is not None)
    yield from (replace(piece, table=part) for part in sliced(table))


def _mend_typed(text: pa.ChunkedArray, rows: list[list[Any]], position: int) -> pa.Array:
    """Decimal commas in the cells that hold text. A cell that holds a number has no mark to misread."""
    typed = from_numpy(np.array([isinstance(row[position], str) for row in rows], bool))
    return pc.if_else(typed, with_decimal_point(as_text(text)), text)


def _chosen_sheet(file: IO[bytes], where: str, request: Request) -> tuple[str, list[list[Any]]]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    workbook = CalamineWorkbook.from_filelike(file)
    sheets = [sheet for sheet in workbook.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    if wanted := request.settings.sheet:
        names = [sheet.name for sheet in sheets]
        if not (found := match_names([wanted], names)):
            hint = did_you_mean(wanted, names) or f" Its sheets are {listed(names)}."
            raise InputError(f"{where} has no sheet {wanted!r}.{hint}")
        visible = [workbook.get_sheet_by_name(found[wanted])]
    else:
        visible = [workbook.get_sheet_by_name(s.name) for s in sheets if s.visible == SheetVisibleEnum.Visible]
    filled = [sheet for sheet in visible if sheet.height]
    if not filled:
        return "", []
    chosen = next((sheet for sheet in filled if sheet.height > 10 and sheet.width > 1), filled[0])
    if len(filled) > 1:
        names = [sheet.name for sheet in filled]
        request.notes.add(
            "sheet", f"{where}: reading {shown(chosen.name)}, of the sheets {listed(names)}. See --sheet."
        )
    return chosen.name, chosen.to_python(skip_empty_area=False)


def _check_size(file: IO[bytes], entry: Entry) -> None:
    """Refuse a workbook that would not fit in memory: calamine holds the whole rectangle that a sheet spans."""
    if zipfile.is_zipfile(file):
        with zipfile.ZipFile(file) as archive:
            unpacked = sum(info.file_size for info in archive.infolist())
            entry.check_unpacked(unpacked)
            if unpacked > MAX_WHOLE_BYTES:
                raise InputError(f"{entry} unpacks to over {MAX_WHOLE_BYTES:,} bytes, the limit. Save it as CSV.")
            for name in archive.namelist():
                if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name) and _span(archive.read(name)) > MAX_SHEET_CELLS:
                    raise InputError(
                        f"A sheet of {entry} spans over {MAX_SHEET_CELLS:,} cells, the limit. "
                        "Clear the cells that lie far outside the table, or save it as CSV."
                    )
    file.seek(0)


def _span(sheet: bytes) -> int:
    """The cells up to the last row and column with a value, where that passes column Z."""
    columns = set(re.findall(rb'<c r="([A-Z]{2,3})\d+"[^>/]*>', sheet))
    rows = re.findall(rb'<c r="[A-Z]+(\d+)"[^>/]*>', sheet) if columns else []
    widths = (sum((letter - 64) * 26**place for place, letter in enumerate(column[::-1])) for column in columns)
    return max(widths, default=0) * max(map(int, rows), default=0)


def _text(cell: Any) -> str:
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    return str(cell.total_seconds() if isinstance(cell, timedelta) else cell)
