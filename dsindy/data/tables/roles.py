"""Which column is the time, which tells trajectories apart, and which are states and inputs."""

import re
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from dsindy.core.arrays import Integers
from dsindy.core.errors import InputError, warn
from dsindy.data.tables.clock import holds_durations, holds_times, read_times
from dsindy.data.tables.headings import names_counter, names_time, suggests_time
from dsindy.data.tables.numerals import holds_numbers, is_missing, is_number, read_numbers
from dsindy.data.tables.table import MAX_STATES, Cells, Table, listed, log, tidy


@dataclass(frozen=True, eq=False)
class Roles:
    """The columns of `table` that are used; `states` and `inputs` map each name to its column.

    `time_of_day` is a column to be added to the dates in `time`.
    """

    table: Table
    time: int
    states: dict[str, int]
    inputs: dict[str, int]
    group: int | None = None
    time_of_day: int | None = None


def assign_roles(
    table: Table,
    *,
    time: Hashable | None = None,
    group: Hashable | None = None,
    states: Any = None,
    inputs: Any = None,
    names: Any = None,
    input_names: Any = None,
) -> Roles:
    """Find the columns that are named, and settle the rest. `names` renames the states."""
    if not len(table):
        raise table.fault("there are no rows of data")
    by = None if group is None else table.find(group)
    when = None if time is None else table.find(time)
    chosen = [table.find(name) for name in as_list("states", states)]
    controls = [table.find(name) for name in as_list("inputs", inputs)]
    # The time may also be an input, for terms such as cos(2 t).
    taken = Counter(j for j in (by, *chosen, *controls) if j is not None)
    if when is not None and when not in controls:
        taken[when] += 1
    for column, count in taken.items():
        if count > 1:
            raise table.fault("it is given two roles; choose one", column)
    free = [j for j in range(len(table.labels)) if j not in taken]
    if when is None:
        timed = any(suggests_time(table.labels[j]) or holds_times(table, j) for j in free)
        clocks = [j for j in controls if suggests_time(table.labels[j]) and table.labels[j] != "T"]
        when = _find_time(table, free if timed else free + clocks, by)
    of_day = _time_of_day(table, when, free)
    if states is None:
        chosen = _find_states(table, [j for j in free if j not in (when, of_day)])
    state_names, control_names = name_variables(
        [table.labels[j] for j in chosen], [table.labels[j] for j in controls], names, input_names
    )
    named = dict(zip(state_names, chosen, strict=True))
    return Roles(table, when, named, dict(zip(control_names, controls, strict=True)), by, of_day)


def name_variables(
    states: Sequence[str | int], inputs: Sequence[str | int], names: Any, input_names: Any
) -> tuple[list[str], list[str]]:
    """Distinct names for the states and inputs: those given, their labels, or u1, u2, …."""
    if not states:
        raise InputError("there are no states: no column of numbers besides the time")
    if len(states) + len(inputs) > MAX_STATES:
        raise InputError(
            f"{len(states) + len(inputs)} states and inputs are above the limit of {MAX_STATES}; "
            "each row should be one time and each column one state"
        )
    result = (
        _names("names", names, states, "u"),
        _names("input_names", input_names, inputs, "input"),
    )
    for name, count in Counter(result[0] + result[1]).items():
        if count > 1:
            raise InputError(f"{count} columns are called {name!r}; give each its own name")
    return result


def as_list(option: str, value: Any) -> list[Any]:
    """One name or several, as a list."""
    if value is None:
        return []
    if isinstance(value, str | int):
        return [value]
    if not isinstance(value, Iterable) or isinstance(value, set | frozenset):
        raise InputError(f"{option} must be a list of names, got {value!r}")
    return [item.item() if hasattr(item, "item") and not item.shape else item for item in value]


def read_labels(cells: Cells) -> Cells:
    """Cells as tidy text, in which 2 and 2.0 agree; a missing one is empty."""
    codes, distinct = pd.factorize(cells)
    texts = [re.sub(r"^(-?\d+)\.0$", r"\1", tidy(cell)) for cell in distinct]
    return np.array([*texts, ""], dtype=object)[codes]


def split_rows(table: Table, group: int | None) -> dict[str, Integers]:
    """The rows of each trajectory, by its label, in order of appearance."""
    if group is None:
        return {"": np.arange(len(table))}
    codes, labels = pd.factorize(read_labels(table.columns[group]))
    ends = np.cumsum(np.bincount(codes))[:-1]
    return dict(zip(labels, np.split(np.argsort(codes, kind="stable"), ends), strict=True))


def runs_one_way(times: Cells, trajectories: Iterable[Integers]) -> bool:
    """Whether `times` only rises or only falls in each trajectory."""
    signs = (np.sign(_steps(times[rows])) for rows in trajectories)
    return all(len(sign) and abs(sign.sum()) == len(sign) for sign in signs)


def _steps(times: Cells) -> Cells:
    return np.diff(times[~np.isnan(times)]).astype(float)


def _find_time(table: Table, free: list[int], group: int | None) -> int:
    """The column that is called time or holds dates; else the first, if it ticks like a clock."""
    dated = [j for j in free if holds_times(table, j)]
    dates = [j for j in dated if not holds_durations(table, j)]
    if len(dates) == 1 and len(dated) == 2 and _time_of_day(table, dates[0], free) is not None:
        return dates[0]
    named = [j for j in free if suggests_time(table.labels[j]) and holds_numbers(table, j)]
    candidates = sorted({*dated, *named})
    trajectories = split_rows(table, group).values()
    running = candidates
    if len(candidates) > 1 or [table.labels[j] for j in candidates] == ["T"]:  # a temperature?
        running = [j for j in candidates if runs_one_way(read_times(table, j), trajectories)]
    likely = running or [j for j in candidates if table.labels[j] != "T"]
    likely = [j for j in likely if table.labels[j] != "T"] or likely
    if len(likely) > 1:
        raise table.fault(f"the time may be any of {table.listed(likely)}; name it with time=")
    if likely and table.labels[likely[0]] != "T":
        return likely[0]
    numeric = [j for j in free if holds_numbers(table, j)]
    if numeric and isinstance(table.labels[numeric[0]], int) and table.source:
        return _first_column(table, numeric, trajectories)
    for column in [j for j in numeric if not _counts_rows(table, j)][:1] + likely + numeric[:1]:
        times = read_numbers(table, column)
        if runs_one_way(times, trajectories) and (column in likely or _is_mostly_even(times)):
            if _counts_rows(table, column):
                warn(table.about("time is counted in rows, as no column holds it; else give time="))
            return column
    for column in free:
        if names_time(table.labels[column]) and table.labels[column] != "T":
            return column  # reading it will name the cell at fault
    raise table.fault(
        f"found no time among the columns {table.listed(free)}; name it with time=, or add one"
    )


def _first_column(table: Table, numeric: list[int], trajectories: Iterable[Integers]) -> int:
    """Without a header the time comes first, unless that column plainly is no clock."""
    times = read_numbers(table, numeric[0])
    steps = np.concatenate([_steps(times[rows]) for rows in trajectories])
    rising, falling = (steps > 0).sum(), (steps < 0).sum()
    if min(rising, falling) > max(1, len(steps) / 5):
        problem = "it goes up and down, so it is not the time; name that with time=, or add one"
        raise table.fault(problem, numeric[0])
    if falling > rising and not _is_mostly_even(times):
        warn(table.about("taken as the time, running backwards; else give time=", numeric[0]))
    return numeric[0]


def _is_mostly_even(times: Cells) -> bool:
    steps = np.abs(_steps(times))
    return bool(np.isclose(steps, np.median(steps), rtol=0.02, atol=0).mean() > 0.5)


def _time_of_day(table: Table, time: int, free: list[int]) -> int | None:
    """The column that completes whole dates, as in a logger's "Date" and "Time"."""
    clocks = [j for j in free if j != time and holds_durations(table, j)]
    if len(clocks) != 1 or not holds_times(table, time) or holds_durations(table, time):
        return None
    dates = read_times(table, time)
    dates = dates[~np.isnat(dates)]
    return clocks[0] if (dates == dates.astype("M8[D]")).all() else None


def _counts_rows(table: Table, column: int) -> bool:
    """Whether this is the index that pandas and R write before the data."""
    if not names_counter(table.labels[column]):
        return False
    values = read_numbers(table, column)
    return bool((values == values.round()).all() and (np.diff(values) > 0).all())


def _find_states(table: Table, free: list[int]) -> list[int]:
    """Every column of numbers; what is left out is reported."""
    numeric = [j for j in free if holds_numbers(table, j) and not holds_times(table, j)]
    counters = [j for j in numeric if _counts_rows(table, j)]
    others = [j for j in free if j not in numeric]
    empty = [j for j in others if all(map(is_missing, table.columns[j]))]
    if counters:
        log.info(table.about(f"left out the row numbers in {table.listed(counters)}"))
    for columns, reason in (empty, "empty"), ([j for j in others if j not in empty], "not numbers"):
        if columns and numeric:
            warn(table.about(f"left out as {reason}: {table.listed(columns)}"))
    return [j for j in numeric if j not in counters]


def _names(option: str, given: Any, labels: Sequence[str | int], prefix: str) -> list[str]:
    if given is None:
        # A name that reads as a number could not be told from one in a formula.
        return [
            f"{prefix}{k}"
            if isinstance(label, int) or not label
            else prefix * is_number(label) + label
            for k, label in enumerate(labels, 1)
        ]
    names = as_list(option, given)
    if len(names) != len(labels):
        raise InputError(
            f"{option} needs one name for each of {len(labels)} columns, "
            f"got {len(names)}: {listed(map(repr, names))}"
        )
    for name in names:
        if not isinstance(name, str) or not tidy(name) or is_number(name):
            raise InputError(f"{option} must hold text that is not a number, got {name!r}")
    return [tidy(name) for name in names]
