"""Finding the header and the data among the rows of a text file or a sheet."""

import itertools
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from dsindy.core.errors import InputError
from dsindy.data.tables.clock import is_time
from dsindy.data.tables.headings import names_time, suggests_time
from dsindy.data.tables.numerals import is_missing, is_number
from dsindy.data.tables.table import Cells, Table, check_size, log, shown, tidy

_SAMPLE = 100  # rows from which the columns of values are judged


class Row(NamedTuple):
    """Cells, and the number of their line in a file or of their row in a sheet."""

    number: int
    cells: Sequence[Any]

    def at(self, column: int) -> Any:
        return self.cells[column] if column < len(self.cells) else ""


class NoTableError(InputError):
    """There are no rows of numbers."""


def is_value(cell: object) -> bool:
    return is_number(cell) or is_time(cell)


def lay_out(
    rows: Sequence[Row], source: str, separator: str = "", comments: Sequence[Row] = ()
) -> Table:
    """The table below any titles. A header may also be the last of the `comments` above it."""
    rows = [row for row in rows if not all(map(_is_blank, row.cells))]
    width = max((len(row.cells) for row in rows), default=0)
    check_size(source, 0, width)
    valued = _value_columns(rows, source)
    start = next((i for i, row in enumerate(rows) if _is_data(row, valued)), 0)
    header, start = _find_header(rows, start, valued, source, separator)
    body = _without_footer(rows[start:], source)
    if header is None:
        header = _commented_header(comments, body[0])
    if titles := [row for row in rows[:start] if row.number < (header or body[0]).number]:
        log.info(f"{source}: skipped the text above the table, up to row {titles[-1].number}")
    if header is not None and _lacks_row_names(header, body):
        header = Row(header.number, ["", *header.cells])
    _check_widths(header, body, valued, source, separator)
    return _table(header, body, source, separator)


def _is_blank(cell: object) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def _is_text(cell: object) -> bool:
    return not (is_missing(cell) or is_value(cell))


def _value_columns(rows: Sequence[Row], source: str) -> list[int]:
    """The columns that hold numbers or dates, judged by the last rows that have several."""
    rich = (row for row in rows[: -100 * _SAMPLE : -1] if sum(map(is_value, row.cells)) > 1)
    sample = list(itertools.islice(rich, _SAMPLE))
    if not sample:
        found = f"its last row is {shown(' '.join(map(str, rows[-1].cells)))}" if rows else ""
        raise NoTableError(
            f"{source} has no rows with a time (a number, or a date like 2024-01-31) and at least "
            f"one more number; {found or 'it is empty'}"
        )
    return [
        column
        for column in range(max(len(row.cells) for row in sample))
        if sum(is_value(row.at(column)) - _is_text(row.at(column)) for row in sample) > 0
    ]


def _is_data(row: Row, valued: list[int]) -> bool:
    cells = [row.at(column) for column in valued]
    return sum(map(is_value, cells)) > 1 and not any(map(_is_text, cells))


def _is_header(row: Row, valued: list[int], width: int, separator: str) -> bool:
    """Whether `row` names the time, or else every column of values but perhaps an index."""
    cells = [row.at(column) for column in valued]
    named = sum(not _is_blank(cell) for cell in row.cells)
    if named > 1 and any(map(suggests_time, cells)):
        return True
    if any(map(is_value, cells)) or (separator == " " and len(row.cells) > width):
        return False
    return not any(_is_blank(row.at(column)) for column in valued if column > 0)


def _find_header(
    rows: Sequence[Row], start: int, valued: list[int], source: str, separator: str
) -> tuple[Row | None, int]:
    """The header, if there is one, and where the data begin.

    All that follows a header is data, so that a fault in the first row is reported, not skipped.
    """
    width = len(rows[start].cells)
    headers = [i for i in range(start) if _is_header(rows[i], valued, width, separator)]
    headers = [i for i in headers if not all(map(is_missing, rows[i].cells))]
    if not headers:
        while start and len(rows[start - 1].cells) == width:
            cells = [rows[start - 1].at(column) for column in valued]
            if not (is_value(cells[0]) or 2 * sum(map(is_value, cells)) > len(cells)):
                break
            start -= 1
        return None, start
    last = headers[-1]
    if last - 1 in headers and _is_units(rows[last], rows[last - 1], valued):
        last -= 1
    elif last + 1 == start or not _is_units(rows[last + 1], rows[last], valued):
        return rows[last], last + 1
    log.info(f"{source}: skipped row {rows[last + 1].number} as the units")
    return rows[last], last + 2


def _commented_header(comments: Sequence[Row], first: Row) -> Row | None:
    """The last comment above the data, if it names the time and has a cell for each column."""
    for row in [row for row in comments if row.number < first.number and row.cells][-1:]:
        cells = [cell.rstrip(",;") for cell in row.cells]
        for names in cells, re.split(r"[,;\t ]+", " ".join(cells).strip()):
            if len(names) == len(first.cells) and any(map(suggests_time, names)):
                return Row(row.number, names)
    return None


def _without_footer(body: Sequence[Row], source: str) -> Sequence[Row]:
    """Drop notes at the end: rows without values, below an empty row or in a single cell."""
    end = len(body)
    while end > 1 and not any(map(is_value, body[end - 1].cells)):
        end -= 1
    for index in range(end, len(body)):
        row = body[index]
        alone = sum(map(_is_text, row.cells)) == 1
        if any(map(_is_text, row.cells)) and (alone or row.number > body[index - 1].number + 1):
            log.info(f"{source}: skipped the text below the table, from row {row.number}")
            return body[:index]
    return body


def _is_units(row: Row, above: Row, valued: list[int]) -> bool:
    if any(map(is_value, row.cells)) or any(map(names_time, row.cells)):
        return False
    units = [tidy(cell) for cell in row.cells if not is_missing(cell)]
    if units and all(re.fullmatch(r"[(\[].*[)\]]", unit) for unit in units):
        return True
    names = {tidy(above.at(column)) for column in valued} - {""}
    return len(names) == len(valued) and any(map(suggests_time, names))


def _lacks_row_names(header: Row, body: Sequence[Row]) -> bool:
    """R's `write.table` numbers the rows, and gives that column no place in the header."""
    return all(
        len(row.cells) == len(header.cells) + 1 and row.cells[0] == str(number)
        and not _is_blank(row.cells[-1])
        for number, row in enumerate(body, 1)
    )  # fmt: skip


def _check_widths(
    header: Row | None, body: Sequence[Row], valued: list[int], source: str, separator: str
) -> None:
    """Refuse a row whose cells cannot be matched to the columns."""
    if not separator:
        return
    first = header or body[0]
    width = len(first.cells)
    least = width if separator == " " else min(width, max(valued, default=0) + 1)
    for row in body:
        count = len(row.cells)
        if count < least or (count > width and not all(map(_is_blank, row.cells[width:]))):
            remedy = {
                " ": "write NA for a missing value, and put a name with spaces in quotes",
                ",": "decimal commas need semicolons or tabs between the columns" * (count > width),
            }.get(separator)
            raise InputError(
                f"{source}, row {row.number}, column {min(count, width) + 1}: this row has "
                f"{count} {'cell' if count == 1 else 'cells'} but row {first.number} has {width}"
                + (f"; {remedy}" if remedy else "")
            )


def _table(header: Row | None, body: Sequence[Row], source: str, separator: str) -> Table:
    width = max(len(row.cells) for row in (*body, header or body[0]))
    check_size(source, len(body), width)
    cells = np.full((len(body), width), "", dtype=object)
    if all(len(row.cells) == width for row in body):
        cells[:] = [row.cells for row in body]
    else:
        for target, row in zip(cells, body, strict=True):
            target[: len(row.cells)] = row.cells
    labels: list[str | int] = []
    columns: list[Cells] = []
    for j, column in enumerate(cells.T):
        name = "" if header is None or _is_blank(header.at(j)) else tidy(header.at(j))
        if name or not all(map(_is_blank, column)):
            # An unnamed first column beside named ones is an index; others go by their number.
            labels.append(name if name or (header is not None and not columns) else j + 1)
            columns.append(column)
    if header is None:
        log.info(f"{source}: no header, so the columns go by their numbers")
    numbers = np.array([row.number for row in body], dtype=np.int64)
    return Table(tuple(labels), tuple(columns), numbers, source, separator)
