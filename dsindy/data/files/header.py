"""Finding the header and the data among the rows of a text file or a sheet."""

import itertools
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from dsindy.core.errors import InputError
from dsindy.data.files.layouts import completed, names_last_columns, transposed, without_summaries
from dsindy.data.files.rows import Row as Row
from dsindy.data.files.rows import is_blank, is_plain_value, is_text
from dsindy.data.files.rows import is_value as is_value
from dsindy.data.tables.clock import unit_named
from dsindy.data.tables.headings import names_time, suggests_time
from dsindy.data.tables.numerals import is_missing, is_number
from dsindy.data.tables.table import Cells, Table, check_size, log, shown, tidy

_SAMPLE = 100  # rows from which the columns of values are judged


class NoTableError(InputError):
    """There are no rows of numbers."""


def lay_out(
    rows: Sequence[Row], source: str, separator: str = "", comments: Sequence[Row] = ()
) -> Table:
    """The table below any titles. A header may also be the last of the `comments` above it."""
    rows = [row for row in rows if not all(map(is_blank, row.cells))]
    if turned := transposed(rows):
        log.info(f"{source}: the times run across, so rows and columns trade places")
        rows, comments = turned, ()
    width = max((len(row.cells) for row in rows), default=0)
    check_size(source, 0, width)
    valued = _value_columns(rows, source)
    start = next((i for i, row in enumerate(rows) if _is_data(row, valued)), 0)
    header, start = _find_header(rows, start, valued, source, separator)
    above, body = rows[:start], _without_footer(rows[start:], source)
    if len(data := without_summaries(body)) < len(body):
        log.info(
            f"{source}: skipped the summary below the table, from row {body[len(data)].number}"
        )
        body = data
    if header is None:
        header = _commented_header(comments, body)
    if titles := [row for row in above if row.number < (header or body[0]).number]:
        log.info(f"{source}: skipped the text above the table, up to row {titles[-1].number}")
    below = [row for row in above if header and row.number > header.number]
    units: dict[str | int, str] = {
        tidy(name): tidy(row.at(j))
        for row in reversed(below)
        for j, name in enumerate(header.cells if header else ())
        if row is below[0] or unit_named(tidy(row.at(j)))
    }
    header = header and completed(header, body, separator)
    _check_widths(header, body, valued, source, separator)
    return replace(_table(header, body, source, separator), units=units)


def _value_columns(rows: Sequence[Row], source: str) -> list[int]:
    """The columns that hold numbers or dates, judged by the last rows that have several."""
    rich = (row for row in rows[: -100 * _SAMPLE : -1] if sum(map(is_value, row.cells)) > 1)
    sample = list(itertools.islice(rich, _SAMPLE))
    if not sample:  # one column, whose times are left to dt=
        sample = [row for row in rows[-_SAMPLE:] if len(row.cells) == 1 and is_number(row.cells[0])]
        sample *= 2 * len(sample) > len(rows[-_SAMPLE:]) > 3
    if not sample:
        found = f"its last row is {shown(' '.join(map(str, rows[-1].cells)))}" if rows else ""
        raise NoTableError(
            f"{source} has no rows with a time (a number, or a date like 2024-01-31) and at least "
            f"one more number; {found or 'it is empty'}"
        )
    return [
        column
        for column in range(max(len(row.cells) for row in sample))
        if sum(is_value(row.at(column)) - is_text(row.at(column)) for row in sample) > 0
    ]


def _is_data(row: Row, valued: list[int]) -> bool:
    cells = [row.at(column) for column in valued]
    return sum(map(is_value, cells)) > (len(valued) > 1) and not any(map(is_text, cells))


def _is_header(row: Row, valued: list[int], width: int, separator: str) -> bool:
    """Whether `row` names the time, or else every column of values but perhaps an index."""
    cells = [row.at(column) for column in valued]
    named = sum(not is_blank(cell) for cell in row.cells)
    if named > 1 and any(map(suggests_time, cells)):
        return True
    if any(map(is_plain_value, cells)) or (separator == " " and len(row.cells) > width):
        return False
    if separator and 1 < named == len(row.cells) == width - 1 and all(map(_is_name, row.cells)):
        return True
    return not any(is_blank(row.at(column)) for column in valued if column > 0)


def _is_name(cell: object) -> bool:
    return bool(re.fullmatch(r"[^\W\d]\w*(?: ?[(\[].*[)\]])?", tidy(cell)))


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
    for i in reversed([i for i in headers if 2 < start - i < 6]):  # a logger's, of several rows
        names = [tidy(rows[i].at(column)) for column in valued]
        below = [cell for row in rows[i + 1 : start] for cell in row.cells]
        full = all(names) and len(set(names)) == len(names) and any(map(names_time, names))
        if full and not any(is_plain_value(cell) or names_time(cell) for cell in below):
            log.info(
                f"{source}: rows {rows[i + 1].number} to {rows[start - 1].number} describe the "
                "columns"
            )
            return rows[i], start
    last = headers[-1]
    if last - 1 in headers and _is_units(rows[last], rows[last - 1], valued):
        last -= 1
    elif last + 1 == start or not _is_units(rows[last + 1], rows[last], valued):
        return rows[last], last + 1
    log.info(f"{source}: row {rows[last + 1].number} holds the units")
    return rows[last], last + 2


def _commented_header(comments: Sequence[Row], body: Sequence[Row]) -> Row | None:
    """The last comment above the data, if it names the time and has a cell for each column, or if
    it names the columns after the time."""
    first = body[0]
    for row in [row for row in comments if row.number < first.number and row.cells][-1:]:
        cells = [cell.rstrip(",;") for cell in row.cells]
        for names in cells, re.split(r"[,;\t ]+", " ".join(cells).strip()):
            if len(names) == len(first.cells) and any(map(suggests_time, names)):
                return Row(row.number, names)
            if row.number + 1 == first.number and names_last_columns(names, body):
                return Row(row.number, [*range(1, len(first.cells) - len(names) + 1), *names])
    return None


def _without_footer(body: Sequence[Row], source: str) -> Sequence[Row]:
    """Drop notes at the end: rows without values, below an empty row or in a single cell."""
    end = len(body)
    while end > 1 and not any(map(is_value, body[end - 1].cells)):
        end -= 1
    for index in range(end, len(body)):
        row = body[index]
        alone = sum(map(is_text, row.cells)) == 1
        if any(map(is_text, row.cells)) and (alone or row.number > body[index - 1].number + 1):
            log.info(f"{source}: skipped the text below the table, from row {row.number}")
            return body[:index]
    return body


def _is_units(row: Row, above: Row, valued: list[int]) -> bool:
    if any(map(is_plain_value, row.cells)) or any(map(names_time, row.cells)):
        return False
    units = [tidy(cell) for cell in row.cells if not is_missing(cell)]
    if units and all(re.fullmatch(r"[(\[].*[)\]]", unit) for unit in units):
        return True
    if (
        unit_named(tidy(row.at(valued[0])))
        and len(tidy(row.at(valued[0]))) > 2
        and len(row.cells) == len(above.cells)
    ):
        return not suggests_time(row.at(valued[0])) or suggests_time(above.at(valued[0]))
    names = {tidy(above.at(column)) for column in valued} - {""}
    return len(names) == len(valued) and any(map(suggests_time, names))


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
        if count < least or (count > width and not all(map(is_blank, row.cells[width:]))):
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
        name = "" if header is None or is_blank(header.at(j)) else tidy(header.at(j))
        unnamed = header is None or (bool(separator) and header.at(j) == j + 1)
        name *= not unnamed
        if name or not all(map(is_blank, column)):
            # An unnamed first column beside named ones is an index; others go by their number.
            labels.append(name if name or not (unnamed or columns) else j + 1)
            columns.append(column)
    if header is None:
        log.info(f"{source}: no header, so the columns go by their numbers")
    numbers = np.array([row.number for row in body], dtype=np.int64)
    return Table(tuple(labels), tuple(columns), numbers, source, separator)
