"""The rows of each trajectory, and the columns that could tell trajectories apart."""

import re
from collections.abc import Iterable, Sequence
from itertools import combinations

import numpy as np
import pandas as pd

from dsindy.core.arrays import Integers
from dsindy.data.tables.headings import names_group
from dsindy.data.tables.table import Cells, Table, tidy

_MOST_CANDIDATES, _MOST_TOGETHER = 8, 4


def read_labels(cells: Cells) -> Cells:
    """Cells as tidy text, in which 2 and 2.0 agree; a missing one is empty."""
    codes, distinct = pd.factorize(cells)
    texts = [re.sub(r"^(-?\d+)\.0$", r"\1", tidy(cell)) for cell in distinct]
    return np.array([*texts, ""], dtype=object)[codes]


def joint_labels(table: Table, columns: Sequence[int]) -> Cells:
    """Such as "D, 0.24, 1"; empty where a part is missing."""
    parts = [read_labels(table.columns[j]) for j in columns]
    labels = [", ".join(cells) * all(cells) for cells in zip(*parts, strict=True)]
    return np.array(labels, dtype=object)


def split_rows(table: Table, group: int | None) -> dict[str, Integers]:
    """The rows of each trajectory, by its label, in order of appearance."""
    if group is None:
        return {"": np.arange(len(table))}
    return rows_by_label(read_labels(table.columns[group]))


def rows_by_label(labels: Cells) -> dict[str, Integers]:
    codes, distinct = pd.factorize(labels)
    ends = np.cumsum(np.bincount(codes))[:-1]
    return dict(zip(distinct, np.split(np.argsort(codes, kind="stable"), ends), strict=True))


def series_within(table: Table, rows: Integers) -> list[Integers]:
    """`rows` as they were written down one after the other: in a long table, by variable."""
    if table.variables is None:
        return [rows]
    return [rows[own] for own in rows_by_label(table.variables[rows]).values()]


def runs_one_way(times: Cells, trajectories: Iterable[Integers], repeats: bool = False) -> bool:
    """Whether `times` only rises or only falls in each trajectory, `repeats` aside."""
    signs = (np.sign(steps_of(times[rows])) for rows in trajectories)
    signs = (sign[sign != 0] if repeats else sign for sign in signs)
    return all(len(sign) and abs(sign.sum()) == len(sign) for sign in signs)


def steps_of(times: Cells) -> Cells:
    return np.diff(times[~np.isnan(times)]).astype(float)


def possible_group(
    table: Table, times: Cells, given: Sequence[int], ignored: Sequence[int]
) -> list[int]:
    """The fewest columns that, with those `given`, split the rows into proper trajectories: without
    any repeated time or else, if the time goes back, at least without that."""
    counts = [len(pd.unique(cells)) for cells in table.columns]
    few = [j for j, count in enumerate(counts) if 1 < count <= len(table) / 3]
    few = [j for j in few if j not in (*given, *ignored) and not _is_a_variable(table, j)]
    few = sorted(few, key=lambda j: not names_group(table.labels[j]))[:_MOST_CANDIDATES]

    def splits(columns: Sequence[int], repeats: bool) -> bool:
        whole = {"": np.arange(len(table))}
        labelled = rows_by_label(joint_labels(table, columns)) if columns else whole
        if columns and len(labelled.get("", ())) > len(table) / 2:
            return False
        groups = labelled.values()
        series = [own for rows in groups for own in series_within(table, rows) if len(own) > 1]
        enough = len(groups) <= len(table) / 3 and min(map(len, groups)) > 1
        return enough and bool(series) and runs_one_way(times, series, repeats)

    for repeats in (False,) if not few or splits(given, True) else (False, True):
        for size in range(1, _MOST_TOGETHER + 1):
            for columns in combinations(few, size):
                if splits([*given, *columns], repeats):
                    return sorted(columns)
    return []


def _is_a_variable(table: Table, column: int) -> bool:
    return table.variables is not None and table.labels[column] in table.variables
