"""Time as numbers, dates or durations, and its conversion to numbers of one stated unit."""

import datetime
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from dsindy.core.arrays import Floats
from dsindy.core.errors import unknown
from dsindy.data.tables.headings import unit_word
from dsindy.data.tables.numerals import is_missing, is_number, read_numbers, unmarked
from dsindy.data.tables.table import Cells, Table, log, shown
from dsindy.data.units import SECONDS as SECONDS

DATE_ORDERS = ("dmy", "mdy", "ymd")
_SHORT = {"ns": "nanoseconds", "us": "microseconds", "μs": "microseconds", "ms": "milliseconds"}
_SHORT |= {"s": "seconds", "sec": "seconds", "min": "minutes", "h": "hours", "hr": "hours"}
_SHORT |= {"d": "days", "y": "years", "yr": "years"}
_SHORT |= dict.fromkeys(("ka", "ky", "kyr", "kya"), "kiloyears")
_SHORT |= dict.fromkeys(("ma", "myr", "mya"), "megayears")
_SHORT |= {word + "s": _SHORT[word] for word in ("sec", "min", "hr", "yr")}

_MONTH = r"(?<![a-z])(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
_WORDY = re.compile(rf"(?=.*{_MONTH})(?=.*\d{{4}}).{{7,50}}", re.IGNORECASE)
_DATE = re.compile(r"(\d{1,4})([-/.])(\d{1,2})\2(\d{1,4})(?:,? +|T|$)(\d{1,2}:\d\d.*)?")
_YEAR_MONTH = re.compile(r"\d{4}[-/]\d\d")
_SHORT_WORDY = re.compile(rf"(\d\d?)[- ]({_MONTH})[- ](\d\d)((?: +\d+:\d\d.*)?)", re.IGNORECASE)
_DURATION = re.compile(
    r"(?:(\d+) days?,? )?(\d+):([0-5]\d)(?::([0-5]\d))?([.,]\d+)?(?:\s?([AaPp])\.?[Mm]\.?)?"
)
PERIOD = re.compile(r"(\d{4})[- ]?([WQM])(\d\d?)(?:-?([1-7]))?", re.IGNORECASE)  # 2024-W05
_ZONE = re.compile(r":\d\d(?:\.\d+)? ?(?:Z|UTC|GMT|[+-]\d\d(?::?\d\d)?)$")


def is_time(cell: object) -> bool:
    """Whether `cell` has the form of a date, a time of day or a duration."""
    if not isinstance(cell, str):
        kinds = datetime.date | datetime.time | datetime.timedelta | np.datetime64
        return isinstance(cell, kinds) and not is_missing(cell)
    forms = _DATE, _YEAR_MONTH, _DURATION, _WORDY, _SHORT_WORDY, PERIOD
    return any(form.fullmatch(cell.strip()) for form in forms)


def holds_times(table: Table, column: int) -> bool:
    """Whether a column is meant as dates or durations."""
    cells = table.columns[column]
    if cells.dtype.kind != "O":
        return cells.dtype.kind in "mM"
    return sum(map(is_time, cells[:20])) > sum(map(is_number, cells[:20]))


def holds_durations(table: Table, column: int) -> bool:
    """Whether a column is meant as durations or times of day."""
    cells = table.columns[column][:20]
    if cells.dtype.kind != "O":
        return cells.dtype.kind == "m"
    return 2 * sum(bool(_DURATION.fullmatch(str(cell).strip())) for cell in cells) > len(cells)


def read_times(table: Table, column: int) -> Cells:
    """A column as floats, `datetime64` in UTC or `timedelta64`; missing times are NaN or NaT."""
    cells = table.columns[column]
    if cells.dtype.kind in "mM":
        coarse = np.datetime_data(cells.dtype)[0] in ("Y", "M")
        return cells.astype(f"{cells.dtype.kind}8[s]") if coarse else cells
    if not holds_times(table, column):
        return read_numbers(unmarked(table, column)[0], column)
    texts = ["" if is_missing(cell) else str(cell).strip() for cell in cells]
    if holds_durations(table, column):
        times, kind = _durations(texts, table, column), "a time like 13:45:00"
    else:
        times, kind = _dates(texts, table, column), "a date"
    for row in np.flatnonzero(np.isnat(times)).tolist():
        if texts[row]:
            raise table.fault(f"{shown(texts[row])} is not {kind}", column, row)
    return times


def check_unit(unit: object) -> str:
    """The full name of a unit of time."""
    if (name := unit_named(str(unit))) is None:
        raise unknown("time unit", unit, SECONDS)
    return name


def stated_unit(label: object) -> str | None:
    """The unit that the name of a time column states."""
    return unit_named(unit_word(label))


def natural_unit(clocks: Sequence[Cells]) -> str:
    """The largest everyday unit that the typical step of these dates or durations fills."""
    step = np.median(np.concatenate([elapsed(np.diff(times), "seconds") for times in clocks]))
    filled = (unit for unit in ("years", "days", "hours", "minutes") if step > 0.95 * SECONDS[unit])
    return next(filled, "seconds")


def elapsed(durations: Cells, unit: str) -> Floats:
    return durations / np.timedelta64(1, "s") / SECONDS[unit]


def unit_named(word: str) -> str | None:
    word = word.strip("()[] .").casefold()
    return next((name for name in (word, word + "s", _SHORT.get(word)) if name in SECONDS), None)


def _durations(texts: list[str], table: Table, column: int) -> Cells:
    """Two fields are hours and minutes, unless a fraction or the column's name says seconds."""
    matches = [_DURATION.fullmatch(text) for text in texts]
    short = [match for match in matches if match and match[4] is None]
    named = re.search(r"\bm(?:m|in):s", str(table.labels[column]), re.IGNORECASE)
    in_seconds = bool(named) or any(match[5] for match in short)
    if short:
        fields = "minutes:seconds" if in_seconds else "hours:minutes; else name it 'time (mm:ss)'"
        log.info(table.about(f"times like {shown(short[0][0])} are read as {fields}", column))
    seconds = np.full(len(texts), np.nan)
    for row, match in enumerate(matches):
        if match:
            *numbers, half = match.groups("0")
            days, *clock, fraction = (float(part.replace(",", ".")) for part in numbers)
            if in_seconds and match[4] is None:
                clock = [0, *clock[:2]]
            elif match[6]:
                clock[0] = clock[0] % 12 + 12 * (half in "Pp")
            seconds[row] = 86400 * days + np.dot(clock, [3600, 60, 1]) + fraction
    seconds[seconds > 9e9] = np.nan  # beyond the range of a count of nanoseconds
    return pd.to_timedelta(seconds, unit="s").to_numpy()


def _dates(texts: list[str], table: Table, column: int) -> Cells:
    zoned = np.array([bool(_ZONE.search(text)) for text in texts if text])
    if zoned.any() and not zoned.all():
        row = int(np.flatnonzero([bool(text) for text in texts])[(zoned != zoned[0]).argmax()])
        raise table.fault("some times name their time zone and others do not", column, row)
    texts = [_with_century(text, table.date_order) for text in texts]
    matches = [_DATE.fullmatch(text) for text in texts]
    unsure = [row for row, match in enumerate(matches) if match and len(match[1]) < 4]
    if not unsure or table.date_order:
        return _parse(texts, matches, table.date_order or "ymd")
    short_year = any(match and len(match[1]) < 4 and len(match[4]) < 4 for match in matches)
    orders = DATE_ORDERS if short_year else DATE_ORDERS[:2]
    readings = {order: _parse(texts, matches, order) for order in orders}
    fewest = min(np.isnat(dates).sum() for dates in readings.values())
    best = [order for order, dates in readings.items() if np.isnat(dates).sum() == fewest]
    for other in best[1:]:
        differ = (readings[other] != readings[best[0]]) & ~np.isnat(readings[other])
        if differ.any():
            row = int(differ.argmax())
            choices = " or ".join(f"date_order='{order}'" for order in best)
            first = "day, month or year" if "ymd" in best else "day or month"
            problem = f"{shown(texts[row])} may have the {first} first; give {choices}"
            raise table.fault(problem, column, row)
    log.info(table.about(f"dates are in the order {best[0]}", column))
    return readings[best[0]]


def _full_year(year: str) -> str:
    return ("19" if int(year) >= 69 else "20") + year.zfill(2)


def _with_century(text: str, order: str | None) -> str:
    """Spell out the year of a spreadsheet's 05-Jan-24, whose day comes first."""
    if not (match := _SHORT_WORDY.fullmatch(text)):
        return text
    day, year = match.group(3, 1) if order == "ymd" else match.group(1, 3)
    return f"{day} {match[2]} {_full_year(year)}{match[4]}"


def _parse(texts: list[str], matches: list[re.Match[str] | None], order: str) -> Cells:
    """Dates in UTC, NaT where there is none. Pandas sees only forms that leave it no choice."""
    clear = []
    for text, match in zip(texts, matches, strict=True):
        if match:
            fields = "ymd" if len(match[1]) == 4 else order
            year, month, day = (match.group(1, 3, 4)[fields.index(field)] for field in "ymd")
            if len(year) == 2:
                year = _full_year(year)
            valid = len(year) == 4 and 1 <= int(month) <= 12
            text = f"{year}-{month:0>2}-{day:0>2} {match[5] or ''}".strip() if valid else ""
        elif not (_YEAR_MONTH.fullmatch(text) or _WORDY.fullmatch(text)):
            text = ""
        clear.append(text)
    try:
        dates = pd.to_datetime(clear, format="ISO8601", utc=True)
    except ValueError:
        dates = pd.to_datetime(clear, format="mixed", utc=True, errors="coerce")
    return dates.tz_localize(None).to_numpy()
