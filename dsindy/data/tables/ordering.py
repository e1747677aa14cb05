"""The rows of a trajectory in the order of time."""

import numpy as np

from dsindy.core.arrays import Integers, Mask
from dsindy.core.errors import InputError, warn
from dsindy.data.tables.groups import possible_group, series_within
from dsindy.data.tables.long import could_be_long
from dsindy.data.tables.numerals import is_missing
from dsindy.data.tables.roles import Roles
from dsindy.data.tables.table import Cells, log, shown

_DAY = np.timedelta64(1, "D")


def in_order(part: Roles, times: Cells, rows: Integers) -> Integers:
    """`rows` by increasing time, if they run one way. Times of day are moved on past midnight.

    They are never sorted: a clock that goes back more often means a second trajectory or a
    mistyped time than a shuffled table.
    """
    series = [_one_way(part, times, own) for own in series_within(part.table, rows)]
    rows = np.concatenate(series)
    return rows if len(series) == 1 else rows[np.argsort(times[rows], kind="stable")]


def _one_way(part: Roles, times: Cells, rows: Integers) -> Integers:
    table, own = part.table, times[rows]
    if times.dtype.kind == "m" and (days := _midnights(own)).any() and not _further(part, times):
        log.info(table.about("the clock passes midnight, and is counted on"))
        times[rows] = own = own + days * _DAY
    signs = np.sign(np.diff(own).astype(float))
    signs[_completes(part, rows, signs == 0)] = np.nan
    direction = -1 if (signs < 0).sum() > (signs > 0).sum() else 1
    if (wrong := signs == -direction).any() or (
        not (signs != 0).all() and (not signs.any() or _further(part, times))
    ):
        raise _disorder(part, times, rows, int((wrong if wrong.any() else signs == 0).argmax()))
    if 0 < (signs == 0).sum() < 0.1 * len(signs):
        row = rows[(signs == 0).argmax() + 1]
        remark = "the time repeats that of the row before, so their mean is used; else correct it"
        warn(table.about(remark, part.time, row))
    if direction < 0:
        log.info(table.about("the rows run backwards in time, and were reversed"))
    return rows[::direction]


def _completes(part: Roles, rows: Integers, repeats: Mask) -> Mask:
    """The `repeats` of a time whose row only fills the blanks of the one before, as that of a dose
    does beside that of a sample."""
    columns = [part.table.columns[j] for j in (*part.states.values(), *part.inputs.values())]
    found = repeats.copy()
    for k in np.flatnonzero(repeats):
        pairs = [[*map(is_missing, cells[rows[k : k + 2]])] for cells in columns]
        found[k] = any(map(any, pairs)) and all(any(pair) for pair in pairs)
    return found


def _midnights(times: Cells) -> Integers:
    """How many have passed at each time of day: steps back that are ordinary steps, a day on."""
    steps = np.diff(times)
    back = steps < -_DAY.astype("m8[h]") / 2
    if not back.any() or back.all() or times.max() > _DAY:
        return np.zeros(len(times), dtype=np.int64)
    usual = max(10 * np.median(steps[~back]), steps.max())
    return np.append(0, np.cumsum(back & (steps + _DAY <= usual)))


def _further(part: Roles, times: Cells) -> list[int]:
    """Columns that would tell more trajectories apart; best without any repeated time."""
    if "further" not in part.memory:
        own, table = [*part.labels], part.table
        found = possible_group(table, times, own, [*part.clock_columns, *part.spreads.values()])
        part.memory["further"] = found
    return part.memory["further"]


def _disorder(part: Roles, times: Cells, rows: Integers, step: int) -> InputError:
    table, row, before = part.table, rows[step + 1], rows[step]
    cells = table.columns[part.time]
    if len(same := np.flatnonzero(times[rows[: step + 1]] == times[row])):
        problem = f"the time {shown(cells[row])} repeats that of row {table.rows[rows[same[0]]]}"
        remedy = "if these are replicates, sort the rows by time"
    else:
        problem = f"the time {shown(cells[row])} is out of order after {shown(cells[before])}"
        remedy = "sort the rows by time"
        if times.dtype.kind == "m" and times[before] - times[row] > np.timedelta64(12, "h"):
            remedy = "add a column with the dates"
    if further := _further(part, times):
        names = [table.labels[j] for j in (*part.labels, *further)]
        group = repr(names[0]) if len(names) == 1 else repr(",".join(map(str, names)))
        remedy = f"if these are several trajectories, give group={group}"
        if len(further) == 1 and could_be_long(table, further[0]):
            cure = f"give variable={names[-1]!r}" if table.is_file else "pivot the table"
            remedy += f"; if they are several variables, {cure}"
    elif part.group is None:
        remedy += ", or pass several trajectories separately"
    return table.fault(f"{problem}; {remedy}", part.time, row)
