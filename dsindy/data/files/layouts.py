"""Layouts other than one full row of names above one row for each time."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from dsindy.data.files.rows import Row, is_blank, is_text, is_value
from dsindy.data.tables.clock import is_time
from dsindy.data.tables.headings import suggests_time, words
from dsindy.data.tables.numerals import is_number

_FEWEST_TIMES, _FEWEST_UNNAMED = 5, 12
_SUMMARY = re.compile(
    r"(?:grand )?totals?|sum|summe|gesamt|mean|average|avg|mittelwert|median|min(?:imum)?"
    r"|max(?:imum)?|sd|std(?: ?dev)?|stdev|standard deviation|sem?|count|n"
)
_PROSE = re.compile(
    r"data|my|the|of|from|and|for|with|test|results?|measure\w*|experiment|file|some|a|an|raw"
    r"|comment|title|note|output|simulat\w*|generated|header|no"
)


def transposed(rows: Sequence[Row]) -> list[Row] | None:
    """The columns as rows, if one row holds the times and each other a variable."""
    for start, row in enumerate(rows[:10]):
        times, rest = _trimmed(row.cells[1:]), rows[start + 1 :]
        if len(times) >= _FEWEST_TIMES and rest and _ticks(times):
            if not is_value(row.at(0)) and all(is_text(each.at(0)) for each in rest):
                first = row.at(0) if suggests_time(row.at(0)) else "time"
                rows = [Row(row.number, [first, *times]), *rest]
            elif (
                start
                or len(times) < max(_FEWEST_UNNAMED, 2 * len(rows))
                or not all(is_value(each.at(0)) for each in rows)
            ):
                return None
            return [Row(j + 1, [each.at(j) for each in rows]) for j in range(len(times) + 1)]
    return None


def _trimmed(cells: Sequence[Any]) -> Sequence[Any]:
    return cells[: max((j + 1 for j, cell in enumerate(cells) if not is_blank(cell)), default=0)]


def _ticks(cells: Sequence[Any]) -> bool:
    if all(map(is_time, cells)):
        return True
    try:
        return bool((np.diff([float(str(cell).replace(",", ".")) for cell in cells]) > 0).all())
    except ValueError:
        return False


def without_summaries(body: Sequence[Row]) -> Sequence[Row]:
    """Without last rows such as "Total" and "Mean"."""

    def sums_up(row: Row, above: Row) -> bool:
        j = next((j for j, cell in enumerate(row.cells) if not is_blank(cell)), 0)
        return bool(_SUMMARY.fullmatch(words(row.at(j)))) and row.at(j) != above.at(j)

    while len(body) > 2 and sums_up(body[-1], body[-2]):
        body = body[:-1]
    return body


def completed(header: Row, body: Sequence[Row], separator: str) -> Row:
    """A header with a cell for each column, if it names only some and it is clear which.

    R's `write.table` gives the names of the rows no place, and others leave out the time.
    """
    widths, names = {len(_trimmed(row.cells)) for row in body}, list(_trimmed(header.cells))
    if not separator or len(widths) > 1 or (lacking := widths.pop() - len(header.cells)) < 1:
        return header
    numbered = all(row.cells[0] == str(number) for number, row in enumerate(body, 1))
    # Decimal commas between commas also make too many cells.
    whole = all(re.fullmatch(r"[-+]?\d+", row.cells[-1].strip()) for row in body)
    if separator == "," and whole and not numbered and is_number(body[0].cells[0]):
        return header
    clock = next((j for j, name in enumerate(names) if suggests_time(name)), None)
    if clock is None:
        fits = lacking == 1 or (lacking == 2 and body[0].cells[0] == body[1 % len(body)].cells[0])
        return Row(header.number, [""] * lacking + list(header.cells)) if fits else header
    first = [row.cells[0] for row in body]
    if lacking == 1 and (
        numbered or not is_number(first[0]) or _ticks([row.cells[clock + 1] for row in body])
    ):
        return Row(header.number, ["", *header.cells])
    if _ticks([row.cells[clock] for row in body]) and not whole:
        return Row(header.number, [*header.cells, *[""] * lacking])
    return header


def names_last_columns(names: Sequence[str], body: Sequence[Row]) -> bool:
    """Whether a comment is no prose, and has a word for each column after the time."""
    lacking = len(body[0].cells) - len(names)
    after_run = lacking == 2 and len(body) > 1 and body[0].cells[0] == body[1].cells[0]
    symbols = all(re.fullmatch(r"[^\W\d]\w{0,11}", name) for name in names)
    prose = any(_PROSE.fullmatch(name.casefold()) for name in names if len(name) > 1)
    sentence = len(names) < 2 or (names[0].istitle() and names[-1].islower() and len(names[0]) > 2)
    distinct = len(set(names)) == len(names)
    return symbols and distinct and not prose and (after_run or (lacking == 1 and not sentence))
