"""Tables with their roles, checked and cut into trajectories on one clock."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import PurePath
from typing import NamedTuple

import numpy as np
import pandas as pd

from dsindy.core.arrays import Floats, Integers
from dsindy.core.errors import InputError, warn
from dsindy.data.measurements import Measurements, Record
from dsindy.data.tables.clock import (
    SECONDS,
    check_unit,
    elapsed,
    natural_unit,
    read_times,
    stated_unit,
)
from dsindy.data.tables.numerals import check_placeholders, read_numbers
from dsindy.data.tables.roles import Roles, runs_one_way, split_rows
from dsindy.data.tables.table import Cells, Table, check_size, listed, log, shown


class _Trajectory(NamedTuple):
    """A record whose times may still be dates or durations."""

    times: Cells
    u: Floats
    inputs: Floats
    label: str


def assemble(parts: Sequence[Roles], time_unit: str | None = None) -> Measurements:
    """The measurements in one or more tables of the same states."""
    unit = None if time_unit is None else check_unit(time_unit)
    names, input_names = tuple(parts[0].states), tuple(parts[0].inputs)
    check_size("", sum(len(part.table) for part in parts), 1 + len(names) + len(input_names))
    stated = [stated_unit(part.table.labels[part.time]) for part in parts]
    numbers_unit = unit or next(filter(None, stated), None)
    found = []
    for part, title, own in zip(parts, _titles(parts), stated, strict=True):
        if (set(part.states), set(part.inputs)) != (set(names), set(input_names)):
            raise part.table.fault(
                f"its columns are {listed([*part.states, *part.inputs])}, "
                f"but those of the first trajectory are {listed(names + input_names)}"
            )
        for trajectory in _trajectories(part, names, input_names):
            if not trajectory.label or len(parts) > 1:
                trajectory = trajectory._replace(label=f"{title} {trajectory.label}".strip())
            if own and numbers_unit and trajectory.times.dtype.kind == "f":
                pace = SECONDS[own] / SECONDS[numbers_unit]
                trajectory = trajectory._replace(times=pace * trajectory.times)
            found.append(trajectory)
    for k, name in enumerate(names):
        if all(np.isnan(trajectory.u[:, k]).all() for trajectory in found):
            raise parts[0].table.fault("every value is missing", parts[0].states[name])
    records = [Record(*trajectory) for trajectory in found]
    kinds = {trajectory.times.dtype.kind for trajectory in found}
    if kinds == {"f"}:
        return Measurements(tuple(records), names, input_names, numbers_unit)
    if len(kinds) > 1:
        raise InputError("the trajectories must all be timed alike: by numbers, dates or durations")
    unit = unit or natural_unit([trajectory.times for trajectory in found])
    origin = min(trajectory.times[0] for trajectory in found) if kinds == {"M"} else None
    records = [
        replace(record, t=elapsed(record.t if origin is None else record.t - origin, unit))
        for record in records
    ]
    stamp = None if origin is None else pd.Timestamp(origin).isoformat()
    return Measurements(tuple(records), names, input_names, unit, stamp)


def _titles(parts: Sequence[Roles]) -> list[str]:
    """A label for each table: its file's name without the folders, or else its number."""
    titles = [PurePath(part.table.source).name for part in parts]
    distinct = all(titles) and len(set(titles)) == len(titles)
    return titles if distinct else [str(number) for number in range(1, len(parts) + 1)]


def _trajectories(
    part: Roles, names: Sequence[str], input_names: Sequence[str]
) -> Iterator[_Trajectory]:
    table = part.table
    times = read_times(table, part.time)
    if part.time_of_day is not None:
        times = times + read_times(table, part.time_of_day)
    columns = [part.states[name] for name in names] + [part.inputs[name] for name in input_names]
    values = np.column_stack([read_numbers(table, column) for column in columns])
    for column, series in zip(columns, values.T, strict=True):
        check_placeholders(table, column, series)
    if (untimed := np.isnan(times)).any():
        if (lost := untimed & ~np.isnan(values).all(axis=1)).any():
            raise table.fault("the time is missing", part.time, int(lost.argmax()))
        table, times, values = table.take(~untimed), times[~untimed], values[~untimed]
    if not len(table):
        raise table.fault("there are no rows of data")
    spellings: dict[str, str] = {}
    for label, rows in split_rows(table, part.group).items():
        if (other := spellings.setdefault(label.casefold(), label)) != label:
            remark = (
                f"{other!r} and {label!r} are taken as two trajectories; if one, spell it alike"
            )
            warn(table.about(remark, part.group, rows[0]))
        if part.group is not None and not label:
            raise table.fault("the trajectory's label is missing", part.group, rows[0])
        if len(rows) < 2:
            problem = (
                f"this is the only row{f' of {label!r}' * bool(label)}; a trajectory needs more"
            )
            raise table.fault(problem, part.group, rows[0])
        rows = _in_order(table, part, times, rows)
        u, inputs = values[rows, : len(names)], values[rows, len(names) :]
        if np.isnan(u).all() and part.group is not None:
            raise table.fault(f"every value of {label!r} is missing", part.group)
        for column, series in zip(columns[len(names) :], inputs.T, strict=True):
            _fill_input(table, column, times[rows], series)
        yield _Trajectory(times[rows], u, inputs, label)


def _in_order(table: Table, part: Roles, times: Cells, rows: Integers) -> Integers:
    """`rows` by increasing time, if they run one way.

    They are never sorted: a clock that goes back more often means a second trajectory or a
    mistyped time than a shuffled table.
    """
    signs = np.sign(np.diff(times[rows]).astype(float))
    direction = -1 if (signs < 0).sum() > (signs > 0).sum() else 1
    if (signs == direction).all():
        if direction < 0:
            log.info(table.about("the rows run backwards in time, and were reversed"))
        return rows[::direction]
    step = int((signs != direction).argmax())
    row, before = rows[step + 1], rows[step]
    cells = table.columns[part.time]
    if len(same := np.flatnonzero(times[rows[: step + 1]] == times[row])):
        problem = f"the time {shown(cells[row])} repeats that of row {table.rows[rows[same[0]]]}"
        remedy = "drop or average repeated rows"
    else:
        problem = f"the time {shown(cells[row])} is out of order after {shown(cells[before])}"
        remedy = "sort the rows by time"
        if times.dtype.kind == "m" and times[before] - times[row] > np.timedelta64(12, "h"):
            remedy = "past midnight, add a column with the dates"
    if part.group is None and (groups := _possible_groups(table, part, times)):
        remedy = f"if these are several trajectories, give group={table.labels[groups[0]]!r}"
    elif part.group is None:
        remedy += ", or pass several trajectories separately"
    raise table.fault(f"{problem}; {remedy}", part.time, row)


def _possible_groups(table: Table, part: Roles, times: Cells) -> list[int]:
    """The columns whose values split the rows into proper trajectories."""
    return [
        column
        for column, cells in enumerate(table.columns)
        if column != part.time
        and 1 < len(pd.unique(cells)) <= len(table) / 3
        and runs_one_way(times, split_rows(table, column).values())
    ]


def _fill_input(table: Table, column: int, times: Cells, series: Floats) -> None:
    """Interpolate an input's missing values in place: equations need it at every time."""
    missing = np.isnan(series)
    if missing.all():
        raise table.fault("this input has no values in one trajectory", column)
    if missing.any():
        t = (times - times[0]).astype(float)
        series[missing] = np.interp(t[missing], t[~missing], series[~missing])
        problem = f"{missing.sum()} missing values of this input were interpolated linearly"
        warn(table.about(f"{problem}; fill them in if that is too rough", column))
