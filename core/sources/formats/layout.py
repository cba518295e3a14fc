"""Where the table lies in a grid of cells: under which titles, with which header, and which lines are no rows of it."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...arrays import Bools
from ...errors import InputError
from ...wording import shown
from ..buffers import from_numpy, strings, to_numpy
from ..names import match_names, tidy_names
from ..numbers import looks_like_number
from ..pieces import Notes, Request, check_width
from ..text import MISSING_NUMBER

_MOST_TITLE_ROWS = 60
_VALUE = re.compile(r"(?i)true|false|\d{1,4}[-/.]\w{1,3}[-/.]\d{1,4}([ T].*)?|\d\d?:\d\d.*")
_MISSING = frozenset(MISSING_NUMBER)

Row = Sequence[str]
_TOTAL = r"(?i)^\s*((grand )?totals?|sum|summe|gesamt|totale|合计|合計|итого):?\s*$"


@dataclass(frozen=True)
class Layout:
    names: tuple[str, ...]
    """One for each field of a row."""
    kept: tuple[str, ...]
    """The names without those of unnamed, empty columns."""
    header: int | None
    first_row: int
    """Positions in the grid, from 0."""

    def describe(self) -> str:
        return "none" if self.header is None else f"line {self.header + 1}"


def find_layout(grid: Sequence[Row], where: str, request: Request) -> Layout:
    """Find the header in the first rows of a file: the row with words over the columns that hold numbers or dates."""
    rows = [[cell.strip() for cell in row] for row in grid]
    given = request.settings.header
    if given and (given > len(rows) or not any(rows[given - 1])):
        raise InputError(f"{where} has no column names in line {given}, where --header puts them.")
    body = [row for row in rows[given or 0 :] if any(row)] or [row for row in rows if any(row)]
    width = usual_width(body)
    check_width(width, where)
    if given is None:
        header, first_row = _find_header(rows, body, width)
    else:
        header, first_row = (given - 1 if given else None), given
    data = [row for row in rows[first_row:] if any(row)]
    names = [""] * width if header is None else _names(rows[header], data, width)
    used = {position for row in data for position, cell in enumerate(row) if cell}
    tidy = tidy_names(names)
    kept = [name for position, name in enumerate(tidy) if names[position] or position in used or header is None]
    if header is None:
        while len(kept) - 1 not in used and len(kept) > 1:
            kept.pop()
    if given is None:
        _note_guesses(rows[:first_row], header, where, request)
    return Layout(tuple(tidy), tuple(kept), header, first_row)


def usual_width(rows: Sequence[Row]) -> int:
    counts = Counter(map(len, rows[len(rows) // 2 :] if len(rows) > 20 else rows))
    return max(counts, key=lambda width: (counts[width] * min(width, 2), width))


def is_value(cell: str) -> bool:
    """Whether a cell is a number, a date or a truth value, and so hardly a column's name."""
    return looks_like_number(cell) or _VALUE.fullmatch(cell) is not None


def _is_word(cell: str) -> bool:
    return cell not in _MISSING and not is_value(cell)


def _find_header(rows: list[list[str]], body: list[list[str]], width: int) -> tuple[int | None, int]:
    """The header's position and that of the first row of data."""
    tail = [row for row in body[len(body) // 2 :] if len(row) == width][-15:] or [[""] * width]
    columns = list(zip(*tail, strict=True))
    typed = [at for at, cells in enumerate(columns) if sum(map(is_value, cells)) > sum(map(_is_word, cells))]
    filled = sum(any(cells) for cells in columns)
    full = [
        position
        for position, row in enumerate(rows[:_MOST_TITLE_ROWS])
        if _could_span(row, width, filled) and not (row[0].startswith("#") and len(row) != width)
    ] or [next(position for position, row in enumerate(rows) if any(row))]
    if not typed:
        first = rows[full[0]]
        recurring = sum(any(row[at : at + 1] == [cell] for row in rows[full[0] + 1 :]) for at, cell in enumerate(first))
        repeated = first in rows[full[0] + 1 :]
        return (None, full[0]) if 2 * recurring > len(first) and not repeated else (full[0], full[0] + 1)

    def words(position: int) -> list[str]:
        row = [""] * (width - len(rows[position])) + rows[position]
        return [row[at] for at in typed if _is_word(row[at])]

    # A row above a blank line and further words is a line of export details, such as "Rows,120".
    gaps = [
        at for at in range(1, full[-1]) if not any(rows[at]) and at + 1 in full and len(words(at + 1)) == len(typed)
    ]
    if gaps and gaps[0] < 12 and len(words(full[0])) < len(typed):
        full = [position for position in full if position > gaps[0]]
    worded = []
    for position in full:
        if not words(position) or _is_data(rows[position]):
            break
        worded.append(position)
    if not worded:
        if _counts_up(rows[full[0]], tail):
            return full[0], full[0] + 1
        sparse = (at for at in range(full[0]) if len(rows[at]) == width and not any(map(_is_word, rows[at])))
        return None, next(sparse, full[0])
    header = max(worded, key=lambda position: len({cell for cell in rows[position] if _is_word(cell)}))
    return header, header + 1 + _starts_with_units(rows[header + 1 :], typed, width)


def _starts_with_units(rows: list[list[str]], typed: list[int], width: int) -> bool:
    """Whether the row below the header has no value, and only words that its columns do not hold again."""
    if not rows or len(rows[0]) != width or any(is_value(rows[0][at]) and rows[0][at] != "1" for at in typed):
        return False
    words = {at: cell for at, cell in enumerate(rows[0]) if _is_word(cell)}
    if any(row[at : at + 1] == [cell] for at, cell in words.items() for row in rows[1:]):
        return False
    over_numbers = [words[at] for at in typed if at in words]
    bracketed = any(cell.startswith(("(", "[")) for cell in over_numbers)
    return bracketed or len(over_numbers) > 1 or len(typed) > len(over_numbers) == len(words) == 1


def _is_data(row: Row) -> bool:
    """Whether a row is mostly numbers, and not in the rising order of years or wavelengths that name columns."""
    numbers = [float(cell) for cell in row if re.fullmatch(r"-?\d+(\.\d+)?", cell)]
    return len(numbers) > sum(map(_is_word, row)) and numbers != sorted(set(numbers))


def _could_span(row: Row, width: int, filled: int) -> bool:
    """Whether a row could be the header or a row of data, as a title cannot."""
    count = sum(map(bool, row))
    unnamed_first = len(row) == 2 and not row[0] and count == 1
    return len(row) >= min(width - 1, filled) and count > 0 and (2 * count > filled or unnamed_first)


def _counts_up(row: Row, tail: list[list[str]]) -> bool:
    """Whether a row holds the names 0, 1, 2 of an unnamed frame, or a run of years, unlike the rows below."""
    numbers = [int(cell) for cell in row if re.fullmatch("[0-9]{1,5}", cell)]
    if len(numbers) != sum(map(is_value, row)) or any(after != before + 1 for before, after in pairwise(numbers)):
        return False
    fractions = any("." in cell for other in tail for cell in other)
    return len(numbers) > 3 or (bool(numbers) and (numbers[0] == 0 or len(numbers) > 1) and fractions)


def _names(header: Row, data: list[list[str]], width: int) -> list[str]:
    names = [re.sub(r"^#\s+(?=\w+$)", "", header[0]), *header[1:]]
    last_is_used = any(row[width - 1 :] not in ([], [""]) for row in data)
    if len(names) == width - 1 and last_is_used and all(len(row) != width - 1 for row in data[:-1]):
        return ["", *names]  # R leaves its row names out of the header.
    return names + [""] * (width - len(names))


def _note_guesses(above: list[list[str]], header: int | None, where: str, request: Request) -> None:
    if header is None:
        request.notes.add(
            "no header",
            f"{where} has no header, so its columns are column_1, column_2 and so on. If it has one, give --header 1.",
        )
    if skipped := [row for position, row in enumerate(above) if position != header and any(row)]:
        request.notes.add(
            "title",
            f"{where}: skipped {len(skipped)} line(s) above the data, from {shown(' '.join(skipped[0]).strip())}. "
            "--header gives the line with the column names.",
        )


def table_of(rows: Sequence[Sequence[str]], names: Sequence[str]) -> pa.Table:
    """Rows of equal length as a table of text."""
    columns = zip(*rows, strict=True) if rows else ([] for _ in names)
    return pa.Table.from_arrays([strings(cells) for cells in columns], names=list(names))


def blank_rows(table: pa.Table) -> Bools:
    """The rows without a value in any column."""
    blank = np.ones(len(table), bool)
    for cells in table.itercolumns():
        if cells.type == pa.string():
            blank &= to_numpy(pc.binary_length(pc.ascii_trim(cells, " \t\0\x1a"))) == 0
        else:
            blank &= to_numpy(cells.is_null())
        if not blank.any():
            break
    return blank


def data_rows(table: pa.Table, is_last: bool, where: str, notes: Notes) -> pa.Table:
    """Drop empty rows, repeats of the header, as joined files have, and a row of totals at the end."""
    dropped = blank_rows(table) if table.num_columns > 1 else np.zeros(len(table), bool)
    first = table.column(0)
    if first.type == pa.string() and table.num_columns > 1:
        dropped |= _repeated_headers(table)
        rest = np.flatnonzero(~dropped)
        if is_last and len(rest):
            totals = np.flatnonzero(to_numpy(pc.match_substring_regex(first, _TOTAL)))
            if totals.tolist() == [rest[-1]]:
                dropped[rest[-1]] = True
                notes.add("totals", f"{where}: skipped the last row, {shown(first[int(rest[-1])].as_py())}, as a sum.")
    return table.filter(from_numpy(~dropped)) if dropped.any() else table


def _repeated_headers(table: pa.Table) -> Bools:
    names, second = table.column_names[:2], table.column(1)
    repeated = np.zeros(len(table), bool)
    if second.type == pa.string():
        for row in np.flatnonzero(to_numpy(pc.is_in(pc.ascii_trim_whitespace(second), strings(names[1:])))):
            cell = table.column(0)[int(row)].as_py().strip("\ufeff ")
            repeated[row] = not cell or bool(match_names([cell], names[:1]))
    return repeated
