"""Long tables, in which each row names the variable that it measures."""

from collections.abc import Hashable
from dataclasses import replace

import numpy as np
import pandas as pd

from dsindy.core.errors import warn
from dsindy.data.tables.clock import holds_times
from dsindy.data.tables.columns import counts_rows
from dsindy.data.tables.groups import read_labels, rows_by_label
from dsindy.data.tables.headings import (
    names_group,
    names_value,
    names_variable,
    spread_of,
    suggests_time,
    words,
)
from dsindy.data.tables.numerals import holds_numbers, is_number
from dsindy.data.tables.table import MAX_STATES, Table, check_size, listed, log

# Of PEtab's measurement table, the columns that hold no measurements.
_PETAB = ("observableparameters", "datasetid", "replicateid", "preequilibrationconditionid")


def widened(table: Table, variable: Hashable | None, named: list[Hashable]) -> Table:
    """With a column for each variable, if the table is long. The rows stay, each with one value.

    A table is taken as it is if the user has `named` a role for its labels or its values.
    """
    taken = [j for j, label in enumerate(table.labels) if words(label) in map(words, named)]
    if variable is not None:
        names = table.find(variable)
    elif (found := _names_column(table, taken)) is not None:
        names = found
    else:
        return table
    values = _values_column(table, [names, *taken])
    if values is None and variable is None:
        return table
    if values is None:
        problem = "cannot tell which column holds these variables' values; call it 'value'"
        raise table.fault(problem, names)
    return _spread_out(table, names, values)


def could_be_long(table: Table, column: int) -> bool:
    """Whether `column` holds a few names, beside a single column of values."""
    return _holds_names(table, column) and _values_column(table, [column]) is not None


def _holds_names(table: Table, column: int) -> bool:
    cells = table.columns[column]
    if cells.dtype.kind != "O" or holds_numbers(table, column) or holds_times(table, column):
        return False
    return len(pd.unique(cells)) <= min(len(table) / 2, MAX_STATES)


def _names_column(table: Table, taken: list[int]) -> int | None:
    texts = [j for j in range(len(table.labels)) if _holds_names(table, j)]
    texts = [j for j in texts if len(set(read_labels(table.columns[j])) - {""}) > 1]
    sure = [j for j in texts if names_variable(table.labels[j], surely=True)]
    for j in set(sure) & set(taken):
        cure = "give variable= instead" if table.is_file else "leave that role out"
        warn(table.about(f"if these are different variables rather than trajectories, {cure}", j))
    valued = [j for j, label in enumerate(table.labels) if names_value(label)]
    if set(valued + sure) & set(taken):
        return None
    texts = [j for j in texts if j not in taken]
    likely = sure or [j for j in texts if names_variable(table.labels[j])]
    if not likely and valued:
        likely = [j for j in texts if not names_group(table.labels[j])]
        likely = [j for j in likely if all(read_labels(table.columns[j]))]
    return likely[0] if len(likely) == 1 and _overlap(table, likely[0]) else None


def _overlap(table: Table, column: int) -> bool:
    """Whether these labels share their times, as the phases of one record would not."""
    clocks = [j for j, label in enumerate(table.labels) if suggests_time(label)] or [0]
    labels = read_labels(table.columns[column])
    alternating = (labels[1:] != labels[:-1]).mean() > 0.45
    repeated = len(pd.unique(table.columns[clocks[0]])) < len(table)
    return bool(alternating or repeated or names_variable(table.labels[column]))


def _values_column(table: Table, taken: list[int]) -> int | None:
    numeric = [j for j in range(len(table.labels)) if j not in taken and holds_numbers(table, j)]
    if named := [j for j in numeric if names_value(table.labels[j])]:
        return named[0]
    timed = any(
        suggests_time(label) or holds_times(table, j) for j, label in enumerate(table.labels)
    )
    rest = [
        j
        for j in numeric
        if not (suggests_time(label := table.labels[j]) or names_group(label))
        and spread_of(label) is None
        and not counts_rows(table, j)
    ][not timed :]
    return rest[0] if len(rest) == 1 else None


def _spread_out(table: Table, names: int, values: int) -> Table:
    labels = read_labels(table.columns[names])
    if not all(labels):
        raise table.fault("the variable's name is missing", names, int((labels == "").argmax()))
    headings = [words(label) for label in table.labels]
    spreads = [
        j for j, label in enumerate(table.labels) if spread_of(label) in ("", headings[values])
    ]
    notes = [j for j, heading in enumerate(headings) if heading in (*_PETAB, "unit", "units")]
    wide, rows_of = table.without([names, values, *spreads, *notes]), rows_by_label(labels)
    check_size(table.source, len(table), len(rows_of) + len(wide.labels))
    for name, rows in rows_of.items():
        own = [(name, values), *((f"{name} sd", j) for j in spreads[:1])]
        for label, j in own:
            if j == values or all(map(is_number, table.columns[j][rows])):  # PEtab may name them
                source = table.columns[j]
                cells = np.full(
                    len(table), np.nan, dtype=object if source.dtype == object else float
                )
                cells[rows] = source[rows]
                wide = wide.with_column(label, cells)
    log.info(table.about(f"a long table of the variables {listed(rows_of)}", names))
    return replace(wide, variables=labels)
