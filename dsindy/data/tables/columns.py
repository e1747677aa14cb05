"""Which columns of numbers are states, and what the others are."""

from collections.abc import Sequence

import numpy as np

from dsindy.core.arrays import Floats, Integers
from dsindy.core.errors import warn
from dsindy.data.tables.clock import holds_times
from dsindy.data.tables.headings import (
    measured_name,
    names_counter,
    names_group,
    names_replicate,
    spread_of,
    words,
)
from dsindy.data.tables.numerals import holds_numbers, is_missing, read_numbers
from dsindy.data.tables.table import Table, log


def counts_rows(table: Table, column: int) -> bool:
    """Whether this is the index that pandas and R write, or a logger's count, which may restart."""
    if not names_counter(table.labels[column]):
        return False
    values = read_numbers(table, column)
    steps = np.diff(values)
    return bool((values % 1 == 0).all() and ((steps > 0).all() or np.mean(steps == 1) > 0.8))


def find_spreads(table: Table, free: Sequence[int]) -> dict[int, int]:
    """For each column that has one, the `free` column of its standard deviations."""
    spreads: dict[int, int] = {}
    for j in free:
        if (name := spread_of(table.labels[j])) is None or not holds_numbers(table, j):
            continue
        owners = [k for k, label in enumerate(table.labels) if measured_name(label) == name]
        if len(owners) > 1:  # n and N
            owners = [k for k in owners if str(table.labels[k]) in str(table.labels[j])]
        for owner in owners[:1] if name else range(j)[-1:]:
            if owner != j and not (read_numbers(table, j) < 0).any():
                spreads.setdefault(owner, j)
    return spreads


def find_states(table: Table, free: Sequence[int], series: Sequence[Integers]) -> list[int]:
    """Every column of measured numbers; what is left out is reported. Text that stays the same in
    each of several `series` labels them."""
    numeric = [j for j in free if holds_numbers(table, j) and not holds_times(table, j)]
    counters = [j for j in numeric if counts_rows(table, j)]
    labels = [j for j in numeric if j not in counters and _is_label(table, j)]
    others = [j for j in free if j not in numeric]
    empty = [j for j in others if all(map(is_missing, table.columns[j]))]
    texts = [j for j in others if j not in empty and table.labels[j] != ""]
    tags = [
        j for j in texts if series[1:] and all(len({*table.columns[j][own]}) == 1 for own in series)
    ]
    for columns, what in (counters, "row numbers"), (labels + tags, "labels"):
        if columns:
            log.info(table.about(f"left out the {what} in {table.listed(columns)}"))
    for columns, reason in (empty, "empty"), ([j for j in texts if j not in tags], "not numbers"):
        if columns and numeric:
            warn(table.about(f"left out as {reason}: {table.listed(columns)}"))
    return [j for j in numeric if j not in counters + labels]


def _is_label(table: Table, column: int) -> bool:
    """The number of a replicate, of the only run, or a limit of detection."""
    label = table.labels[column]
    if names_replicate(label) or words(label) in ("loq", "lloq", "lod"):
        return True
    return names_group(label) and len(set(table.columns[column])) == 1


def is_setting(series: Sequence[Floats]) -> bool:
    """Whether a column, by trajectory, is set rather than measured: it stays exactly as it is, and
    then jumps. A rounded signal also rests, but moves on by its smallest step, and flickers."""
    series = [x[~np.isnan(x)] for x in series]
    steps, levels = np.concatenate([np.diff(x) for x in series]), np.unique(np.concatenate(series))
    if not len(jumps := np.abs(steps[steps != 0])):
        return len(steps) > 1
    if len(levels) == 2:
        return len(steps) >= 12
    runs = np.diff(np.flatnonzero(steps), prepend=-1, append=len(steps))
    lasting = len(jumps) < 0.4 * len(steps) and np.mean(runs == 1) < 0.25
    large = np.median(jumps) > min(0.15 * np.ptp(levels), 2.5 * np.diff(levels).min())
    steady = runs.min() >= 8 and np.ptp(runs[1:-1]) == 0 if len(runs) > 3 else False  # a staircase
    return bool(lasting and (large or (steady and len(levels) <= 12)))
