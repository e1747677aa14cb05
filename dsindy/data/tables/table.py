"""Columns of raw cells that know where they came from, and the limits on their size."""

import logging
import re
import unicodedata
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dsindy.core.arrays import Integers, Mask
from dsindy.core.errors import InputError, unknown

MAX_ROWS = 2_000_000
MAX_COLUMNS = 2000
MAX_CELLS = 20_000_000
MAX_STATES = 200

Cells = NDArray[Any]

# Choices made while reading are logged at level INFO; the command prints them.
log = logging.getLogger("dsindy.read")


@dataclass(frozen=True, eq=False)
class Table:
    """Columns of equal length. An unnamed column's label is a whole number.

    `rows` holds the number by which the user knows each row. `decimal` and `date_order` say
    how text is to be read, where the user has said so. `units` are those that the labels do not
    state. A table that was long has the `variables` that its rows measured.
    """

    labels: tuple[str | int, ...]
    columns: tuple[Cells, ...]
    rows: Integers
    source: str = ""
    separator: str = ""
    decimal: str | None = None
    date_order: str | None = None
    units: Mapping[str | int, str] = field(default_factory=dict)
    variables: Cells | None = None
    is_file: bool = False

    def __len__(self) -> int:
        return len(self.rows)

    def take(self, rows: Mask | Integers) -> "Table":
        columns = tuple(column[rows] for column in self.columns)
        variables = None if self.variables is None else self.variables[rows]
        return replace(self, columns=columns, rows=self.rows[rows], variables=variables)

    def without(self, columns: Iterable[int]) -> "Table":
        kept = sorted(set(range(len(self.labels))) - set(columns))
        labels = tuple(self.labels[j] for j in kept)
        return replace(self, labels=labels, columns=tuple(self.columns[j] for j in kept))

    def with_column(self, label: str | int, cells: Cells, unit: str | None = None) -> "Table":
        """It comes last."""
        units = {**self.units, label: unit} if unit else self.units
        labels, columns = (*self.labels, label), (*self.columns, cells)
        return replace(self, labels=labels, columns=columns, units=units)

    def find(self, name: Hashable) -> int:
        """The column called `name`, if need be in another case or without its unit."""
        for spelling in (tidy, lambda label: tidy(label).casefold(), stem):
            found = [j for j, label in enumerate(self.labels) if spelling(label) == spelling(name)]
            if len(found) > 1:
                raise self.fault(f"{len(found)} columns are called {name!r}; rename all but one")
            if found:
                return found[0]
        numbered = self.is_file and any(isinstance(label, int) for label in self.labels)
        if numbered and str(name).isdecimal() and 0 < int(str(name)) <= len(self.labels):
            return int(str(name)) - 1
        raise self.fault(str(unknown("column", name, map(str, self.labels))))

    def listed(self, columns: Iterable[int]) -> str:
        return listed(repr(self.labels[j]) for j in columns)

    def fault(self, problem: str, column: int | None = None, row: int | None = None) -> InputError:
        """The error for a `problem` with this table, one of its columns or one of its cells."""
        return InputError(self.about(problem, column, row))

    def about(self, text: str, column: int | None = None, row: int | None = None) -> str:
        place = [self.source] if self.source else []
        if row is not None:
            place.append(f"row {self.rows[row]}")
        if column is not None:
            place.append(f"column {self.labels[column]!r}")
        return f"{', '.join(place)}: {text}" if place else text


def tidy(label: object) -> str:
    """A name on one line, without control characters and with its accents composed."""
    text = re.sub(r"[\s\x00-\x1f\x7f-\x9f\u200b\ufeff]+", " ", str(label))
    return unicodedata.normalize("NFC", text).strip()


def stem(label: object) -> str:
    """A name in lower case and without its unit: "Time (s)" gives "time"."""
    text = tidy(label).casefold()
    return re.sub(r" ?[(\[].*", "", text) or text


def shown(cell: object) -> str:
    """A cell as an error message quotes it."""
    text = str(cell).strip()
    return repr(text if len(text) <= 40 else text[:37] + "...")


def listed(items: Iterable[str], most: int = 12) -> str:
    items = list(items)
    return ", ".join(items[:most]) + (f" and {len(items) - most} more" * (len(items) > most))


def check_size(source: str, rows: int, columns: int = 1) -> None:
    """Refuse what is too large, before the work of reading it."""
    for count, limit, what, remedy in (
        (rows, MAX_ROWS, "rows", "thin the record out or use a part of it"),
        (columns, MAX_COLUMNS, "columns", "each row should be one time and each column one state"),
        (rows * columns, MAX_CELLS, "values", "use fewer rows or columns"),
    ):
        if count > limit:
            raise InputError(
                f"{source or 'the data'}: {count:,} {what} are above the limit of {limit:,}; "
                f"{remedy}"
            )


def count_from_zero(length: int) -> Integers:
    return np.arange(length, dtype=np.int64)
