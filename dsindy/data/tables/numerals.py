"""Numbers as people write them: with either decimal mark, grouped digits, or missing."""

import contextlib
import math
import numbers
import re
from dataclasses import replace
from decimal import Decimal

import numpy as np
import pandas as pd

from dsindy.core.arrays import Floats, Integers, Mask, Sides
from dsindy.core.errors import warn
from dsindy.data.tables.markings import Marked, marked
from dsindy.data.tables.table import Cells, Table, shown

_FAILED = {"#div/0!", "#value!", "#ref!", "#num!", "#name?", "#null!"}  # a spreadsheet's formulas
MISSING = frozenset(
    {"", "na", "n/a", "n.a.", "#n/a", "#na", "<na>", "nan", "-nan", "nat", "null", "none", "nil"}
    | {"missing", "nd", "n.d.", "?", ".", "-", "--", "---", "–", "—"}
    | _FAILED
)
_PLACEHOLDERS = (-99, -99.9, -99.99, -999, -999.9, -999.99, -9999, -99999, 999, 999.9, 9999, 99999)
_TRUTH = {"true": 1.0, "false": 0.0}
_ENOUGH = 200  # cells from which a decimal mark is first judged
_SPACES = " '’\u00a0\u2009\u202f"
_SIGNS = {"−": "-", "–": "-", "－": "-", "＋": "+", "．": ".", "，": ","}


def _grammar(mark: str, grouping: str) -> tuple[re.Pattern[str], dict[int, str | None]]:
    whole = rf"(?:[1-9]\d{{0,2}}(?:[{grouping}]\d{{3}})+|\d+)"
    fraction = r"\.\d*" if mark == "." else r",\d+"
    pattern = rf"[+-]?(?:{whole}(?:{fraction})?|[{mark}]\d+)(?:[eE][+-]?\d+|[dD][+-]\d+)?"
    plain = dict.fromkeys(grouping) | {mark: ".", "d": "e", "D": "e"}
    return re.compile(pattern), str.maketrans(plain)


_GRAMMARS = {".": _grammar(".", "," + _SPACES), ",": _grammar(",", "." + _SPACES)}
_TO_ASCII = str.maketrans(_SIGNS)
_INFINITY = re.compile(r"[+-]?(?:inf|infinity|∞)", re.IGNORECASE)


def is_missing(cell: object) -> bool:
    if isinstance(cell, str):
        return cell.strip().lower() in MISSING
    return pd.isna(cell) is True


def is_number(cell: object) -> bool:
    """Whether `cell` is a number under either decimal mark."""
    return not is_missing(cell) and any(_number(cell, mark) is not None for mark in _GRAMMARS)


def holds_numbers(table: Table, column: int) -> bool:
    """Whether a column is meant as numbers, as opposed to labels, dates or nothing."""
    cells = table.columns[column]
    if cells.dtype.kind != "O":
        return cells.dtype.kind in "biufc" and not np.isnan(cells).all()
    if any(map(is_number, cells[:_ENOUGH])) or any(
        map(is_number, distinct := set(map(str, cells)))
    ):
        return True
    # A few values with units, such as 10 mM and 20 mM, are labels.
    return sum(marked(cell) is not None for cell in distinct) > max(len(distinct) / 2, 4)


def unmarked(table: Table, column: int) -> tuple[Table, list[Marked | None]]:
    """With bare numerals in this column, and what was marked in each cell; none if nothing was."""
    cells = table.columns[column]
    if cells.dtype.kind != "O" or not re.search(r"[^\d.,+\-eE\s]", "".join(map(str, cells))):
        return table, []
    if not any(marks := [marked(cell) for cell in cells]):
        return table, []
    bare = np.array(
        [m.numeral if m else c for m, c in zip(marks, cells, strict=True)], dtype=object
    )
    columns = (*table.columns[:column], bare, *table.columns[column + 1 :])
    return replace(table, columns=columns), marks


def read_values(table: Table, column: int) -> tuple[Floats, Sides]:
    """A measured column, and the side on which the truth lies of each value that is only a limit.

    A limit that is not stated cannot lie beyond the last value that was measured.
    """
    bare, marks = unmarked(table, column)
    values, sides = read_numbers(bare, column), np.zeros(len(table), dtype=np.int8)
    units = {mark.unit: row for row, mark in reversed([*enumerate(marks)]) if mark and mark.unit}
    if units and sum(bool(mark and mark.unit) for mark in marks) < np.isfinite(values).sum() / 2:
        row = min(units.values())
        problem = f"{shown(table.columns[column][row])} is not a number like the others; correct it"
        raise table.fault(problem, column, row)
    if len(units) > 1:
        first, second = sorted(units, key=units.__getitem__)[:2]
        problem = f"the unit changes from {first} to {second}; write all values in one"
        raise table.fault(problem, column, units[second])
    if marks:
        sides[:] = [mark.side if mark else 0 for mark in marks]
    if (unstated := np.isnan(values) & (sides != 0)).any() and not np.isnan(values).all():
        positive = values[values > 0]
        least = positive.min() if len(positive) else np.nanmin(values)
        values[unstated] = np.where(sides[unstated] < 0, least, np.nanmax(values))
    if table.columns[column].dtype.kind == "O":
        _check_formulas(table, column, np.flatnonzero(np.isnan(values)))
    check_placeholders(table, column, values)
    return values, sides


def _check_formulas(table: Table, column: int, missing: Integers) -> None:
    cells = table.columns[column]
    if failed := [row for row in missing.tolist() if str(cells[row]).strip().lower() in _FAILED]:
        more = f", as do {len(failed) - 1} more such cells" * (len(failed) > 1)
        warn(table.about(f"{shown(cells[failed[0]])} counts as missing{more}", column, failed[0]))


def read_numbers(table: Table, column: int) -> Floats:
    """A column as finite numbers, with NaN for a missing value."""
    cells = table.columns[column]
    if cells.dtype.kind in "biuf":
        values = cells.astype(float)
    elif cells.dtype.kind == "O" and _is_switch(cells):
        values = np.array([_TRUTH.get(str(cell).strip().lower(), math.nan) for cell in cells])
    elif cells.dtype.kind == "O":
        values, unreadable = _read(cells, _decimal_mark(table, column))
        if unreadable.any():
            row = int(unreadable.argmax())
            mostly = unreadable.sum() >= np.isfinite(values).sum()
            remedy = "correct it, or leave the " + ("column out" if mostly else "cell empty")
            raise table.fault(f"{shown(cells[row])} is not a number; {remedy}", column, row)
    elif cells.dtype.kind == "c":
        raise table.fault("complex numbers; give their two parts as two states", column)
    else:
        raise table.fault("it holds dates or durations, where numbers are needed", column)
    if (infinite := np.isinf(values)).any():
        row = int(infinite.argmax())
        problem = f"{shown(cells[row])} is infinite; correct it, or mark it as missing (NaN)"
        raise table.fault(problem, column, row)
    return values


def check_placeholders(table: Table, column: int, values: Floats) -> None:
    """Warn of a value such as -999, far from all others, which loggers write for a missing one."""
    marked = np.isin(values, _PLACEHOLDERS)
    if marked.any() and len(others := np.unique(values[~marked & ~np.isnan(values)])) > 1:
        low, high = others[[0, -1]].tolist()
        far = marked & ((values < low - 2 * (high - low)) | (values > high + 2 * (high - low)))
        for row in np.flatnonzero(far)[:1].tolist():
            problem = f"{values[row]:g} is far from all other values; if it means missing, write NA"
            warn(table.about(problem, column, row))


def _is_switch(cells: Cells) -> bool:
    return all(is_missing(cell) or str(cell).strip().lower() in _TRUTH for cell in cells)


def _number(cell: object, mark: str) -> float | None:
    """The value of one cell, NaN if it is missing, None if it is no number."""
    if isinstance(cell, str):
        text = cell.strip() if cell.isascii() else cell.strip().translate(_TO_ASCII)
        pattern, plain = _GRAMMARS[mark]
        if pattern.fullmatch(text):
            return float(text.translate(plain))
        if _INFINITY.fullmatch(text):
            return math.inf
    elif isinstance(cell, numbers.Real | Decimal | np.bool_):
        try:
            return float(cell)
        except OverflowError:
            return math.inf
    return math.nan if is_missing(cell) else None


def _read(cells: Cells, mark: str) -> tuple[Floats, Mask]:
    """The values, and which cells are no numbers."""
    if mark == "." and "_" not in "".join(map(str, cells)):  # Python reads 1_2 as 12
        with contextlib.suppress(ValueError, TypeError, OverflowError):
            return cells.astype(float), np.zeros(len(cells), dtype=bool)
    values = [_number(cell, mark) for cell in cells]
    return np.array(values, dtype=float), np.array([value is None for value in values], dtype=bool)


def _likelier_mark(cells: Cells) -> str | None:
    """The decimal mark under which more of `cells` are numbers."""
    point, comma = (int(_read(cells, mark)[1].sum()) for mark in ".,")
    return None if point == comma else ".,"[comma < point]


def _decimal_mark(table: Table, column: int) -> str:
    """The mark that the column shows, or else the table; 1,234 alone could be either."""
    cells = table.columns[column]
    if mark := table.decimal or _likelier_mark(cells[:_ENOUGH]) or _likelier_mark(cells):
        return mark
    point, comma = (_read(cells, mark)[0] for mark in ".,")
    differ = (point < comma) | (point > comma)
    if not differ.any():
        return "."
    others = [other[:_ENOUGH] for other in table.columns if other.dtype.kind == "O"]
    if mark := _likelier_mark(np.concatenate(others)):
        return mark
    row = int(differ.argmax())
    # Whole hundreds among such cells suggest counts on both sides of a thousand.
    plain = table.separator == ";" and not (np.abs(point[~differ]) >= 100).any()
    if "," in cells[row] and plain:
        return ","
    if "," not in cells[row] and (plain or table.separator != ";"):
        return "."
    problem = (
        f"{shown(cells[row])} may be {point[row]:g} or {comma[row]:g}; "
        "give the decimal mark with decimal='.' or decimal=','"
    )
    raise table.fault(problem, column, row)
