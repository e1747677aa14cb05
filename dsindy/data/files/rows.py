"""Rows of cells, as a text file or a sheet has them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from dsindy.data.tables.clock import is_time
from dsindy.data.tables.markings import marked
from dsindy.data.tables.numerals import is_missing, is_number


class Row(NamedTuple):
    """Cells, and the number of their line in a file or of their row in a sheet."""

    number: int
    cells: Sequence[Any]

    def at(self, column: int) -> Any:
        return self.cells[column] if column < len(self.cells) else ""


def is_value(cell: object) -> bool:
    return is_plain_value(cell) or marked(cell) is not None


def is_plain_value(cell: object) -> bool:
    """A name may well be a value with a unit, such as 10 mM."""
    return is_number(cell) or is_time(cell)


def is_blank(cell: object) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def is_text(cell: object) -> bool:
    return not (is_missing(cell) or is_value(cell))
