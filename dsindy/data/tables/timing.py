"""Which columns hold the time."""

import re
from collections.abc import Collection

import numpy as np

from dsindy.core.arrays import Integers
from dsindy.core.errors import InputError, warn
from dsindy.data.tables.calendars import Clock, clock_of_day, date_parts, joined_clock, read_clock
from dsindy.data.tables.clock import holds_durations, holds_times
from dsindy.data.tables.columns import counts_rows
from dsindy.data.tables.groups import runs_one_way, steps_of
from dsindy.data.tables.headings import names_growing_age, names_time, suggests_time, words
from dsindy.data.tables.numerals import holds_numbers, is_missing, read_numbers
from dsindy.data.tables.table import Cells, Table, log

_STEP_NAMES = ("ts", "dt", "time step", "timestep", "sample time", "sampling time")


def find_clock(
    table: Table, when: int | None, free: list[int], series: Collection[Integers]
) -> tuple[list[int], Clock]:
    """The columns of the time and what they say. The first is `when`, or else one of the `free`."""
    parts = date_parts(table, free if when is None else [when, *free])
    others = [j for j in free if j not in parts.values()]
    stamped = any(holds_times(table, j) or _is_named_time(table, j) for j in others)
    if parts and (not stamped if when is None else when in parts.values()):
        return list(parts.values()), joined_clock(table, parts)
    if when is None and (found := _stated_step(table, free)):
        return [found[0]], ticking(series, found[1])
    when = _find_time(table, others if parts else free, series) if when is None else when
    clock = read_clock(table, when)
    if of_day := _time_of_day(table, clock.times, [j for j in free if j != when]):
        return [when, of_day[0]], Clock(clock.times + of_day[1], None)
    return [when, *(parts.values() if clock.times.dtype.kind == "M" else ())], clock


def ticking(series: Collection[Integers], step: float) -> Clock:
    """From zero in each series."""
    times = np.empty(sum(map(len, series)))
    for rows in series:
        times[rows] = step * np.arange(len(rows))
    return Clock(times, None)


def run_number(table: Table, free: list[int]) -> int | None:
    """A first column without a name that stays the same while the second ticks on."""
    if len(free) < 3 or not table.is_file or not isinstance(table.labels[free[0]], int):
        return None
    if not all(holds_numbers(table, j) and not holds_times(table, j) for j in free[:2]):
        return None
    runs, times = (read_numbers(table, j) for j in free[:2])
    same, steps = np.diff(runs) == 0, np.diff(times)
    # Times that are repeated, with a count of the repeats beside them, change more often.
    lasting = same.sum() > 7 * (~same).sum() and len(np.unique(runs)) == 1 + (~same).sum()
    return free[0] if lasting and (runs % 1 == 0).all() and (steps[same] > 0).all() else None


def _is_named_time(table: Table, column: int) -> bool:
    return names_time(table.labels[column]) and table.labels[column] != "T"


def _stated_step(table: Table, free: list[int]) -> tuple[int, float] | None:
    """Without a time, a column such as Ts that holds one number."""
    if any(holds_times(table, j) or suggests_time(table.labels[j]) for j in free):
        return None
    for j in free:
        if words(table.labels[j]) in _STEP_NAMES and holds_numbers(table, j):
            step, *rest = table.columns[j]
            if all(map(is_missing, rest)) and (step := read_numbers(table, j)[0]) > 0:
                log.info(table.about(f"the rows are taken to be {step:g} apart", j))
                return j, float(step)
    return None


def _find_time(table: Table, free: list[int], series: Collection[Integers]) -> int:
    """The column that is called time or holds dates; else the first, if it ticks like a clock."""
    dated = [j for j in free if holds_times(table, j)]
    named = [j for j in free if suggests_time(table.labels[j]) and holds_numbers(table, j)]
    candidates = sorted({*dated, *named})
    for j in (j for j in candidates if len(candidates) == 2 and not holds_durations(table, j)):
        if _time_of_day(table, read_clock(table, j).times, [k for k in candidates if k != j]):
            return j
    if (
        len(candidates) > 1
        and len(sure := [j for j in candidates if _is_named_time(table, j)]) == 1
    ):
        # Such as the year of each of several series, which are not yet told apart
        rises = [np.mean(steps_of(read_clock(table, j).times) != 0) for j in candidates]
        if (
            all(share < 0.1 for j, share in zip(candidates, rises, strict=True) if j not in sure)
            and not dated
        ):
            return sure[0]
    running = candidates
    if len(candidates) > 1 or [table.labels[j] for j in candidates] == ["T"]:  # a temperature?
        clocks = {j: read_clock(table, j).times for j in candidates}
        running = [j for j in candidates if runs_one_way(clocks[j], series)]
        running = running or [j for j in candidates if runs_one_way(clocks[j], series, True)]
    likely = running or [j for j in candidates if table.labels[j] != "T"]
    likely = [j for j in likely if table.labels[j] != "T"] or likely
    likely = [j for j in likely if table.labels[j] != ""] or likely  # R's names of the rows
    if len(likely) > 1:
        raise table.fault(f"the time may be any of {table.listed(likely)}; name it with time=")
    if likely and table.labels[likely[0]] != "T":
        return likely[0]
    numeric = [j for j in free if holds_numbers(table, j)]
    for j in numeric:
        if (
            names_growing_age(table.labels[j])
            and np.mean(steps_of(read_numbers(table, j)) > 0) >= 0.5
        ):
            return j
    if numeric and isinstance(table.labels[numeric[0]], int) and table.source:
        return _first_column(table, numeric[0], series)
    for column in [j for j in numeric if not counts_rows(table, j)][:1] + likely + numeric[:1]:
        times = read_numbers(table, column)
        if runs_one_way(times, series) and (column in likely or _is_mostly_even(times)):
            if counts_rows(table, column):
                warn(table.about(f"time is counted in rows, as no column holds it; {_cure(table)}"))
            return column
    for column in free:
        if _is_named_time(table, column):
            return column  # reading it will name the cell at fault
    raise _timeless(table, f"found no time among the columns {table.listed(free)}")


def _cure(table: Table) -> str:
    step = "with dt=" if table.is_file else "first, as in fit(0.1, table)"
    return f"name it with time=, or give the step between the rows {step}"


def _timeless(table: Table, problem: str, column: int | None = None) -> InputError:
    return table.fault(f"{problem}; {_cure(table)}", column)


def _first_column(table: Table, column: int, series: Collection[Integers]) -> int:
    """Without a header the time comes first, unless that column plainly is no clock."""
    times = read_clock(table, column).times
    steps = np.concatenate([steps_of(times[rows]) for rows in series])
    rising, falling = (steps > 0).sum(), (steps < 0).sum()
    if min(rising, falling) > max(1, len(steps) / 5):
        raise _timeless(table, "it goes up and down, so it is not the time", column)
    if falling > rising and not _is_mostly_even(times):
        warn(table.about(f"taken as the time, running backwards; else {_cure(table)}", column))
    return column


def _is_mostly_even(times: Cells) -> bool:
    steps = np.abs(steps_of(times))
    return bool(np.isclose(steps, np.median(steps), rtol=0.02, atol=0).mean() > 0.5)


def _time_of_day(table: Table, dates: Cells, free: list[int]) -> tuple[int, Cells] | None:
    """The column that completes whole dates, as in a logger's "Date" and "Time", and its times."""
    if dates.dtype.kind != "M" or (dates > dates.astype("M8[D]")).any():
        return None
    if len(clocks := [j for j in free if holds_durations(table, j)]) == 1:
        return clocks[0], read_clock(table, clocks[0]).times
    for j in free if not clocks and (np.diff(dates).astype(float) == 0).any() else ():
        heading = words(table.labels[j])
        if re.fullmatch(r"(?:time|hour|hr)? ?(?:hhmm(?:ss)?)?", heading) and holds_numbers(
            table, j
        ):
            values = read_numbers(table, j)
            if heading in ("hour", "hr") and np.nanmax(values) <= 24:
                return j, np.round(3600 * values).astype("m8[s]")
            if heading and (times := clock_of_day(values, heading, surely=True)) is not None:
                return j, times
    return None
