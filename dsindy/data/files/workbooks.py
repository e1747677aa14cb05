"""Tables from Excel's workbooks, new and old."""

import io
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

from dsindy.core.errors import InputError, unknown
from dsindy.data.files.foreign import reading_as
from dsindy.data.files.header import NoTableError, Row, lay_out
from dsindy.data.tables.table import Table, check_size, listed, log


def xlsx_table(content: bytes, source: str, sheet: str | None) -> Table:
    import openpyxl

    def rows(title: str) -> Any:
        book[title].reset_dimensions()  # some programs state them wrongly
        return book[title].iter_rows(values_only=True)

    with reading_as(source, "a workbook"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        return _table([page.title for page in book.worksheets], rows, source, sheet)


def xls_table(content: bytes, source: str, sheet: str | None) -> Table:
    import xlrd

    def value(cell: Any) -> object:
        if cell.ctype == xlrd.XL_CELL_DATE:
            moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return moment if cell.value >= 1 else moment.time()
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    def rows(title: str) -> Iterator[list[object]]:
        return ([*map(value, cells)] for cells in book.sheet_by_name(title).get_rows())

    with reading_as(source, "an old or password-protected Excel file"):
        book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO())
        return _table(book.sheet_names(), rows, source, sheet)


def _table(
    titles: list[str],
    rows_of: Callable[[str], Iterable[Sequence[object]]],
    source: str,
    sheet: str | None,
) -> Table:
    """The one on the named sheet, or on the only sheet that has one."""
    if sheet is not None and str(sheet) not in titles:
        raise InputError(f"{source}: {unknown('sheet', sheet, titles)}")
    tables = {}
    for title in titles if sheet is None else [str(sheet)]:
        rows, size = [], 0
        for number, cells in enumerate(rows_of(title), 1):
            check_size(source, number, size := max(size, len(cells)))
            rows.append(Row(number, [_as_exported(cell) for cell in cells]))
        try:
            tables[title] = lay_out(rows, source)
        except NoTableError:
            if sheet is not None or len(titles) == 1:
                raise
    if len(tables) != 1:
        raise InputError(
            f"{source} has a table on each of {listed(map(repr, tables))}; choose with sheet="
            if tables
            else f"{source} has no sheet with rows of numbers"
        )
    ((title, table),) = tables.items()
    log.info(f"{source}: the sheet {title!r}")
    return table


def _as_exported(cell: object) -> object:
    """Empty cells and truth values as a CSV export has them."""
    return "" if cell is None else str(cell).upper() if isinstance(cell, bool) else cell
