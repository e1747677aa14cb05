"""Which column is the time, which tells trajectories apart, and which are states and inputs."""

from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from dsindy.core.arrays import Integers
from dsindy.core.errors import InputError, check_number, warn
from dsindy.data.tables.calendars import Clock
from dsindy.data.tables.clock import holds_times
from dsindy.data.tables.columns import find_spreads, find_states
from dsindy.data.tables.dosing.reading import apart
from dsindy.data.tables.dosing.sequence import Dosing, in_sequence
from dsindy.data.tables.groups import joint_labels, possible_group, series_within
from dsindy.data.tables.groups import read_labels as read_labels
from dsindy.data.tables.groups import runs_one_way as runs_one_way
from dsindy.data.tables.groups import split_rows as split_rows
from dsindy.data.tables.headings import names_group, names_replicate, suggests_time, words
from dsindy.data.tables.long import could_be_long, widened
from dsindy.data.tables.numerals import is_number
from dsindy.data.tables.table import MAX_STATES, Table, listed, log, tidy
from dsindy.data.tables.timing import find_clock, run_number, ticking


@dataclass(frozen=True, eq=False)
class Roles:
    """The columns of `table` that are used; `states` and `inputs` map each name to its column.

    The `clock` is what the `clock_columns` say, of which `time` is the first; without it, that
    column is taken as it is. The `group` joins the columns of `labels`. `spreads` give the column
    of a column's standard deviations. If the states were `found` rather than named, some may be
    settings. A dosing table has its `dosing`.
    """

    table: Table
    time: int
    states: dict[str, int]
    inputs: dict[str, int]
    group: int | None = None
    clock: Clock | None = None
    clock_columns: Sequence[int] = ()
    labels: Sequence[int] = ()
    spreads: dict[int, int] = field(default_factory=dict)
    found: bool = False
    dosing: Dosing | None = None
    memory: dict[str, Any] = field(default_factory=dict)


def assign_roles(
    table: Table,
    *,
    time: Hashable | None = None,
    group: Any = None,
    states: Any = None,
    inputs: Any = None,
    names: Any = None,
    input_names: Any = None,
    variable: Hashable | None = None,
    dt: float | None = None,
) -> Roles:
    """Find the columns that are named, and settle the rest. `names` renames the states."""
    if not len(table):
        raise table.fault("there are no rows of data")
    groups = _group_names(table, group)
    named = [*as_list("states", states), *as_list("inputs", inputs), *groups]
    table, names = _with_header(table, names, [*named, time], dt is None)
    table, dosing = apart(table, named) if variable is None else (table, None)
    table = table if dosing else widened(table, variable, named)
    groups = groups or [dosing.subjects] if dosing and dosing.subjects else groups
    when = None if time is None else table.find(time)
    labels, chosen, controls = (
        [table.find(name) for name in each]
        for each in (groups, as_list("states", states), as_list("inputs", inputs))
    )
    free = _free(table, when, labels, chosen, controls)
    if when is None and dt is None and (run := run_number(table, free)) is not None:
        labels, free = [*labels, run], free[1:]
    labels = labels or _conditions(table)
    clocks, clock = _clock(table, when, dt, [j for j in free if j not in labels], controls, labels)
    if dosing and clocks:
        labels = labels or _runs(table, clock, labels, free)
        clock, dosing = in_sequence(table, dosing, clocks[0], clock, _series(table, labels))
    elif dosing:
        raise table.fault("a dosing table needs its column of times, so it takes no dt=")
    else:
        labels = [*labels, *_runs(table, clock, labels, free)]
    free = [j for j in free if j not in (*clocks, *labels)]
    spreads = {k: j for k, j in find_spreads(table, free).items() if k not in (*clocks, *labels)}
    if states is None:
        chosen = find_states(
            table, [j for j in free if j not in spreads.values()], _series(table, labels)
        )
        _check_pooling(table, clock, free)
    state_names, control_names = name_variables(
        [table.labels[j] for j in chosen], [table.labels[j] for j in controls], names, input_names
    )
    table, by = _with_group(table, labels)
    if not clocks:
        table, clocks = table.with_column("dt", clock.times), [len(table.labels)]
    return Roles(
        table, clocks[0], dict(zip(state_names, chosen, strict=True)),
        dict(zip(control_names, controls, strict=True)), by, clock, clocks, labels, spreads,
        states is None, dosing,
    )  # fmt: skip


def _group_names(table: Table, group: Any) -> list[Any]:
    """One name, a list, or names with commas between them."""
    names, known = [], {words(label) for label in table.labels}
    for name in as_list("group", group):
        several = isinstance(name, str) and "," in name and words(name) not in known
        names += [part.strip() for part in name.split(",")] if several else [name]
    return names


def _with_header(table: Table, names: Any, named: list[Any], timed: bool) -> tuple[Table, Any]:
    """`names` may stand in for a missing header, so that other options can use them."""
    given = as_list("names", names)
    if not given or not table.is_file or not all(isinstance(each, int) for each in table.labels):
        return table, names
    unnamed = len(table.labels) - len(given)
    if (unnamed == 0 and timed) or (0 <= unnamed <= 2 and any(name in given for name in named)):
        header = _names("names", given, table.labels[unnamed:], "")
        return replace(table, labels=(*table.labels[:unnamed], *header)), None
    return table, names


def _free(
    table: Table, when: int | None, labels: list[int], chosen: list[int], controls: list[int]
) -> list[int]:
    """The columns without a role. An input may also be the time, for terms such as cos(2 t), or
    tell trajectories apart, as a dose does."""
    others = (j for j in (when, *labels) if j is not None and j not in controls)
    taken = Counter([*chosen, *controls, *others])
    for column, count in taken.items():
        if count > 1:
            raise table.fault("it is given two roles; choose one", column)
    return [j for j in range(len(table.labels)) if j not in taken]


def _series(table: Table, labels: Sequence[int]) -> list[Integers]:
    trajectories = split_rows(*_with_group(table, labels)).values()
    return [own for rows in trajectories for own in series_within(table, rows)]


def _with_group(table: Table, labels: Sequence[int]) -> tuple[Table, int | None]:
    if len(labels) < 2:
        return table, next(iter(labels), None)
    heading = ", ".join(str(table.labels[j]) for j in labels)
    return table.with_column(heading, joint_labels(table, labels)), len(table.labels)


def _clock(
    table: Table,
    when: int | None,
    dt: float | None,
    free: list[int],
    controls: list[int],
    labels: list[int],
) -> tuple[list[int], Clock]:
    timed = [j for j in free if holds_times(table, j) or _names_a_clock(table, j)]
    if dt is not None:
        if when is not None:
            raise InputError("give either time= or dt=, not both")
        if timed:
            log.info(table.about(f"left out, as the step is given: {table.listed(timed)}"))
        return timed, ticking(_series(table, labels), check_number("dt", dt, 0, above=True))
    if when is None and not timed and not any(suggests_time(table.labels[j]) for j in free):
        free = free + [j for j in controls if _names_a_clock(table, j)]
    series = [rows for rows in _series(table, labels) if len(rows) > 1 or table.variables is None]
    return find_clock(table, when, free, series)


def _names_a_clock(table: Table, column: int) -> bool:
    return suggests_time(table.labels[column]) and table.labels[column] != "T"


def _conditions(table: Table) -> list[int]:
    """PEtab's column of trajectories."""
    return [j for j, label in enumerate(table.labels) if label == "simulationConditionId"]


def _runs(table: Table, clock: Clock, labels: list[int], free: list[int]) -> list[int]:
    """The fewest columns, with names such as run or subject, within which the time goes one way.
    Numbered replicates that only repeat the times are trajectories too: that is right whether they
    are separate runs or readings of one."""
    series = _series(table, labels)
    if runs_one_way(clock.times, series):
        return []
    if runs_one_way(clock.times, series, repeats=True):
        numbered = [j for j in free if names_replicate(table.labels[j])][:1]
        return numbered if runs_one_way(clock.times, _series(table, labels + numbered)) else []
    others = [j for j, label in enumerate(table.labels) if j not in free or not names_group(label)]
    return possible_group(table, clock.times, labels, others)


def _check_pooling(table: Table, clock: Clock, free: list[int]) -> None:
    """Names that alternate beside one column of values may be variables, whatever their heading."""
    for j in free if table.variables is None else ():
        cells = table.columns[j]
        if could_be_long(table, j) and (cells[1:] != cells[:-1]).mean() > 0.45:
            cure = f"give variable={table.labels[j]!r}" if table.is_file else "pivot the table"
            if len(set(clock.times.tolist())) == len(table):  # else the order of the rows fails
                warn(table.about(f"if these are the names of variables, {cure}", j))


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
