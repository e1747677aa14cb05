"""Times that are written in a code: 200003 for March 2000, 1354 for six minutes to two, a
spreadsheet's 45352, 2024-W05, an age, "6 s", or a year and a month in columns of their own."""

import datetime
import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from dsindy.core.arrays import Floats
from dsindy.core.errors import warn
from dsindy.data.tables.clock import (
    PERIOD,
    SECONDS,
    holds_times,
    read_times,
    stated_unit,
    unit_named,
)
from dsindy.data.tables.headings import names_age, words
from dsindy.data.tables.numerals import holds_numbers, is_missing, read_numbers, unmarked
from dsindy.data.tables.table import Cells, Table, log, shown, stem

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
# The headings of each part of a date, from the largest.
_PARTS = {
    "year": "year|yr|yyyy|jahr|année|año",
    "quarter": "quarter|qtr",
    "month": "month|mon|mo|monat|mois|mes",
    "week": "week|wk|iso week|woche",
    "day": "day|dd|doy|day of year|julian day|tag|jour",
    "hour": "hour|hr|hh|stunde",
    "minute": "minute|min",
    "second": "second|sec",
}
_RANGES = {"quarter": (1, 4), "month": (1, 12), "week": (1, 53), "hour": (0, 24)}
_RANGES |= {"year": (1, 2999), "minute": (0, 59), "second": (0, 60)}
_SERIAL_ORIGIN = np.datetime64("1899-12-30", "us")


class Clock(NamedTuple):
    """Numbers, dates or durations; the `unit` of the numbers, or that which suits the others."""

    times: Cells
    unit: str | None


def read_clock(table: Table, column: int) -> Clock:
    label, cells = table.labels[column], table.columns[column]
    unit = stated_unit(label) or unit_named(table.units.get(label, ""))
    if holds_times(table, column):
        if cells.dtype.kind == "O" and any(PERIOD.fullmatch(str(c).strip()) for c in cells[:20]):
            return _periods(table, column)
        return Clock(read_times(table, column), None)
    values, unit = _in_one_unit(table, column, unit)
    if names_age(heading := f"{label} {table.units.get(label, '')}"):
        log.info(table.about("an age counts backwards, so the time is minus the age", column))
        return Clock(0.0 - values, stated_unit(heading))
    if len(seen := values[~np.isnan(values)]) > 1 and (found := _decoded(values, heading, unit)):
        log.info(table.about(f"numbers like {seen[0]:.15g} are read as {found[1]}", column))
        return found[0]
    if (
        not unit
        and _could_be_clock(seen)
        and len(np.unique(seen % 100)) > 20
        and np.ptp(seen) > 200
    ):
        problem = "these may be hours and minutes; if so, call the column 'time (hhmm)'"
        warn(table.about(problem, column))
    return Clock(values, unit)


def date_parts(table: Table, columns: list[int]) -> dict[str, int]:
    """Those of `columns` that make up a time together, where the largest alone does not."""
    parts = {
        part: j
        for part, pattern in _PARTS.items()
        for j in reversed(columns)
        if re.fullmatch(pattern, words(table.labels[j]))
        and (holds_numbers(table, j) or part == "month")
        and not holds_times(table, j)
    }
    if len(parts) < 2 or next(iter(parts)) not in ("year", "day", "hour"):
        return {}
    values = [_part(table, part, j) for part, j in parts.items()]
    for k, (part, own) in enumerate(zip(parts, values, strict=True)):
        low, high = _RANGES.get(part, (0, np.inf)) if k or part == "year" else (0, np.inf)
        if ((own < low) | (own > high) | ((own % 1 > 0) & (k < len(parts) - 1))).any():
            return {}
    return parts if (np.diff(values[0]) == 0).any() else {}


def joined_clock(table: Table, parts: dict[str, int]) -> Clock:
    values = {part: _part(table, part, j) for part, j in parts.items()}
    if "quarter" in values and "month" not in values:
        values["month"] = 3 * values["quarter"] - 2
    within = sum(SECONDS[p + "s"] * values[p] for p in ("hour", "minute", "second") if p in values)
    if "year" not in values:
        return Clock(_as_duration(np.asarray(86400 * values.get("day", 0) + within)), None)
    if "day" not in values and "week" in values:
        return Clock(_weeks(values["year"], values["week"]), "weeks")
    if "day" not in values:
        return Clock(_months(12 * values["year"] + values.get("month", 1) - 1), "months")
    firsts = _first_days(12 * values["year"] + values.get("month", 1) - 1)
    return Clock(firsts + _as_duration(86400 * (values["day"] - 1) + within), None)


def clock_of_day(values: Floats, heading: str, surely: bool = False) -> Cells | None:
    """Durations, if whole numbers are hours and minutes, and perhaps seconds. Unless the heading
    says so, their steps must be even as such and not as numbers."""
    seen = values[~np.isnan(values)]
    for fields in (3,) if "hhmmss" in heading else (2,) if "hhmm" in heading else (2, 3):
        if _could_be_clock(seen, fields):
            digits = (values // 100**k % 100 * 60 ** (k + 3 - fields) for k in range(fields))
            seconds = sum(digits, np.zeros(len(values)))
            even = _evenness(np.diff(seconds) % 86400)
            if surely or "hhmm" in heading or 0.8 < even > _evenness(np.diff(values)):
                return _as_duration(seconds)
    return None


def _could_be_clock(seen: Floats, fields: int = 2) -> bool:
    sixties = all((seen // 100**k % 100 < 60).all() for k in range(fields - 1))
    inside = (seen >= 0) & (seen <= 24 * 100 ** (fields - 1)) & (seen % 1 == 0)
    return bool(len(seen) and sixties and inside.all())


def _evenness(steps: Floats) -> float:
    steps = steps[np.abs(steps) > 0]
    return float(np.mean(steps == np.median(steps))) if len(steps) > 3 else 0.0


def _in_one_unit(table: Table, column: int, unit: str | None) -> tuple[Floats, str | None]:
    """Cells such as "30 s" and "2 min", in the unit of the heading or else the commonest."""
    bare, marks = unmarked(table, column)
    values = read_numbers(bare, column)
    own = [unit_named(mark.unit) if mark else None for mark in marks]
    for row, mark in enumerate(marks):
        if mark and (mark.side or not own[row]):
            raise table.fault(f"{shown(table.columns[column][row])} is not a time", column, row)
    if not marks:
        return values, unit
    unit = unit or pd.Series(own).mode()[0]
    return values * [SECONDS[each or unit] / SECONDS[unit] for each in own], unit


def _decoded(values: Floats, heading: str, unit: str | None) -> tuple[Clock, str] | None:
    """With the name of the code."""
    seen, heading = values[~np.isnan(values)], words(heading)
    dated = bool(re.search("date|datum|fecha|ymd|yyyy|stamp", heading))
    if (seen % 1 == 0).all() and unit in (None, "days", "weeks", "months"):
        jumps = np.ptp(seen // 100) > 0 and len(seen) > 4
        year, rest = np.divmod(values, 100)
        if 1500 <= seen.min() // 100 <= seen.max() // 100 < 2200 and (seen % 100 >= 1).all():
            if "week" in heading and (seen % 100 <= 53).all():
                return Clock(_weeks(year, rest), "weeks"), "a year and its week"
            if (seen % 100 <= 12).all() and (dated or unit == "months" or jumps):
                return Clock(_months(12 * year + rest - 1), "months"), "a year and its month"
        if (dated or unit == "days" or jumps) and (dates := _compact_dates(values)) is not None:
            return Clock(dates, None), "dates"
        if not unit and (durations := clock_of_day(values, heading)) is not None:
            return Clock(durations, None), "the time of day"
    serial = dated or re.search("serial|excel", heading)
    if serial and unit in (None, "days") and 3000 < seen.min() <= seen.max() < 80000:
        dates = _SERIAL_ORIGIN + _as_duration(86400 * values)
        return Clock(dates, "days"), "a spreadsheet's dates"
    if not unit and re.search("stamp|unix|epoch", heading):
        for name in "seconds", "milliseconds":
            if 5e8 < seen.min() * SECONDS[name] < 4e9:
                return Clock(values, name), f"{name} since 1970"
    return None


def _compact_dates(values: Floats) -> Cells | None:
    """20240131, perhaps with an hour, a minute and a second."""
    digits = len(f"{np.nanmax(values):.0f}")
    if digits not in (8, 10, 12, 14) or not 15 <= np.nanmin(values) / 10 ** (digits - 2) < 22:
        return None
    form = "%Y%m%d%H%M%S"[: digits - 2]
    dates = pd.to_datetime([f"{x:.0f}" for x in values], format=form, errors="coerce").to_numpy()
    return dates if (np.isnat(dates) == np.isnan(values)).all() else None


def _periods(table: Table, column: int) -> Clock:
    cells, fields = table.columns[column], np.full((len(table), 3), np.nan)
    matches = [PERIOD.fullmatch(str(cell).strip()) for cell in cells]
    kind = next(filter(None, matches))[2].upper()
    most = {"W": 53, "M": 12, "Q": 4}[kind]
    for row, match in enumerate(matches):
        if match and match[2].upper() == kind and 1 <= int(match[3]) <= most and int(match[1]):
            fields[row] = int(match[1]), int(match[3]), int(match[4] or 1)
        elif not is_missing(cells[row]):
            raise table.fault(f"{shown(cells[row])} is not a date like the others", column, row)
    year, count, day = fields.T
    if kind != "W":
        return Clock(_months(12 * year + (count - 1) * 12 // most), "months")
    return Clock(_weeks(year, count) + _as_duration(86400 * (day - 1)), "weeks")


def _part(table: Table, part: str, column: int) -> Floats:
    if holds_numbers(table, column):
        return read_numbers(table, column)
    names = [stem(cell)[:3] for cell in table.columns[column]]
    return np.array([_MONTHS.index(name) + 1.0 if name in _MONTHS else -1 for name in names])


def _weeks(years: Floats, weeks: Floats) -> Cells:
    """The Mondays of weeks as ISO 8601 counts them."""
    mondays = [datetime.date.fromisocalendar(int(y), 1, 1) if y > 0 else None for y in years]
    return np.array(mondays, dtype="M8[us]") + _as_duration(SECONDS["weeks"] * (weeks - 1))


def _months(counts: Floats) -> Cells:
    """From months since the year 0. They get one length, as whoever counts in them means."""
    first = np.nanmin(counts, keepdims=True)
    return _first_days(first) + _as_duration(SECONDS["months"] * (counts - first))


def _first_days(months: Floats) -> Cells:
    return (np.datetime64("0000-01") + months.astype("m8[M]")).astype("M8[us]")


def _as_duration(seconds: Floats) -> Cells:
    return np.round(1e6 * seconds).astype("m8[us]")
