"""Grids from tables: long with a row for each cell, or wide with places for headings."""

import math
import re
import unicodedata

import numpy as np

from dsindy.core.arrays import Floats, Integers
from dsindy.core.errors import InputError
from dsindy.data.fields.assembly import assembled, check_size
from dsindy.data.fields.grid import Grid
from dsindy.data.fields.roles import Roles
from dsindy.data.files.reading import selected
from dsindy.data.tables.clock import holds_times, read_times
from dsindy.data.tables.headings import names_counter, names_group, names_replicate, suggests_time
from dsindy.data.tables.numerals import check_placeholders, holds_numbers, is_missing, read_numbers
from dsindy.data.tables.roles import read_labels
from dsindy.data.tables.table import Table, listed, log

_PLACE = re.compile(r"(\D*?)([-−+]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d+)?)(\D*)")
_FULLEST = 0.2  # of the cells, that a long table must have to be a grid
_ROUNDING = 1e-6  # of an axis, within which two values are one


def from_table(table: Table, roles: Roles) -> dict[str, Grid]:
    """By the label of each run."""
    for column, wanted in roles.where.items():
        table = selected(table, column, wanted, {str(roles.time), *roles.space, *roles.group})
    table = table.take(~np.all([_blank(cells) for cells in table.columns], axis=0))
    try:
        places, is_wide = [table.find(name) for name in roles.space], False
    except InputError as error:
        (table, places), is_wide = _as_long(table, roles, error), True
    groups = [table.find(name) for name in roles.group]
    free = [j for j in range(len(table.labels)) if j not in (*places, *groups)]
    time = _time_column(table, roles, free)
    free.remove(time)
    fields = [table.find(name) for name in roles.states] or [
        j for j in free if _is_a_field(table, j)
    ]
    if is_wide and not roles.states and (stray := fields[:-1]):
        log.warning(table.about(f"left out, for want of a place: {table.listed(stray)}"))
        fields = fields[-1:]
    labels = [read_labels(table.columns[j]) for j in groups]
    runs = np.array([", ".join(row) for row in zip(*labels, strict=True)] or ["1"] * len(table))
    parts = {label: table.take(runs == label) for label in dict.fromkeys(runs.tolist())}
    others = [j for j in free if j not in fields]
    return {x: _grid(own, [time, *places], fields, others, roles) for x, own in parts.items()}


def _blank(cells: np.ndarray) -> np.ndarray:
    return (
        np.array([*map(is_missing, cells)], dtype=bool)
        if cells.dtype.kind == "O"
        else cells != cells
    )


def _time_column(table: Table, roles: Roles, free: list[int]) -> int:
    if roles.time is not None:
        if (own := table.find(roles.time)) not in free:
            raise table.fault(f"{roles.time} cannot be the time too")
        return own
    likely = [j for j in free if suggests_time(table.labels[j]) or holds_times(table, j)]
    if len(likely) != 1:
        raise table.fault(
            f"cannot tell the time among {table.listed(likely or free)}; name it with time="
        )
    return likely[0]


def _is_a_field(table: Table, column: int) -> bool:
    label = table.labels[column]
    is_a_label = names_group(label) or names_replicate(label) or names_counter(label)
    return holds_numbers(table, column) and not is_a_label


def _grid(
    table: Table, dims: list[int], fields: list[int], others: list[int], roles: Roles
) -> Grid:
    """Several rows of one cell are replicates, unless another column tells them apart."""
    axes, cells = {}, np.zeros(len(table), dtype=np.int64)
    for j in dims:
        axes[str(table.labels[j])], places = _axis(table, j, j == dims[0])
        cells = cells * (places.max() + 1) + places
    shape = [len(x) for x in axes.values()]
    if (filled := len(np.unique(cells))) < _FULLEST * math.prod(shape):
        raise table.fault(
            f"the rows lie on no grid, as they fill {filled} of its {math.prod(shape):,} cells; "
            f"round {table.listed(dims)}, or interpolate"
        )
    check_size(len(fields) * math.prod(shape))
    values = {j: read_numbers(table, j) for j in fields}
    if filled < len(table):
        _check_replicates(table, cells, [*others, *fields * (not roles.states)], filled)
        log.info(table.about("the rows of one cell are averaged"))
    found = {}
    for j, own in values.items():
        check_placeholders(table, j, own)
        if roles.states or len(fields) == 1 or np.fmax.reduce(own) > np.fmin.reduce(own):
            seen = np.isfinite(own)
            sums, counts = (
                np.bincount(cells[seen], each, math.prod(shape)) for each in (own[seen], None)
            )
            found[str(table.labels[j])] = np.where(counts, sums / counts.clip(1), np.nan).reshape(
                shape
            )
    if not found:
        raise table.fault("no column holds a field")
    return assembled(found, axes, roles.time_unit)


def _check_replicates(table: Table, cells: Integers, columns: list[int], filled: int) -> None:
    for j in (each for each in columns if not names_replicate(table.labels[each])):
        labels, kinds = np.unique(read_labels(table.columns[j]), return_inverse=True)
        is_a_label = len(labels) <= len(table) / filled * 1.5 and not names_counter(table.labels[j])
        if is_a_label and len(np.unique(cells * len(labels) + kinds)) > filled:
            name = table.labels[j]
            raise table.fault(
                f"the column {name!r} tells several runs apart; give group={name!r}, or choose one "
                "with where="
            )


def _axis(table: Table, column: int, is_time: bool) -> tuple[np.ndarray, Integers]:
    """Its distinct values, and the place of each row among them."""
    values = read_times(table, column) if is_time else read_numbers(table, column)
    if (missing := values != values).any():
        raise table.fault("a cell needs its time and its place", column, int(missing.argmax()))
    axis, places = np.unique(values, return_inverse=True)
    if axis.dtype.kind != "f":
        return axis, places
    is_new = np.diff(axis, prepend=-np.inf) > _ROUNDING * np.ptp(axis)
    return axis[is_new], (np.cumsum(is_new) - 1)[places]


def _as_long(table: Table, roles: Roles, error: InputError) -> tuple[Table, list[int]]:
    """From a wide one: most headings are a number, between the same words."""
    if (
        all(isinstance(label, int) for label in table.labels)
        and len(table)
        and _blank(table.columns[0][:1]).all()
    ):
        labels = ("t", *(str(cells[0]) for cells in table.columns[1:]))
        table = Table(
            labels, table.columns, table.rows, table.source, table.separator, table.decimal
        ).take(np.arange(1, len(table)))
    matches = {
        j: _PLACE.fullmatch(unicodedata.normalize("NFKC", str(x)))
        for j, x in enumerate(table.labels)
        if isinstance(x, str) or not table.is_file
    }
    wide = {j: match for j, match in matches.items() if match}
    if len(roles.space) > 1 or len(wide) < 3 or len({(x[1], x[3]) for x in wide.values()}) > 1:
        raise InputError(f"{error}; or head the columns of a wide table by their places")
    x = np.array([float(each[2].replace(",", ".").replace("−", "-")) for each in wide.values()])
    rest = table.without(wide)
    if roles.time is None and len(rest.labels) == 1:
        rest = (
            Table(
                ("t",),
                rest.columns,
                rest.rows,
                rest.source,
                rest.separator,
                rest.decimal,
                rest.date_order,
            )
            if not suggests_time(rest.labels[0])
            else rest
        )
    if roles.dt is not None:
        rest = rest.with_column("t", roles.dt * np.arange(len(rest), dtype=float))
    log.info(
        table.about(f"a wide table, with {roles.space[0]} = {listed(map('{:g}'.format, x), 4)}")
    )
    values: Floats = np.concatenate([read_numbers(table, j) for j in wide])
    long = rest.take(np.tile(np.arange(len(table)), len(x)))
    long = long.with_column(roles.space[0], np.repeat(x, len(table))).with_column("u", values)
    return long, [len(long.labels) - 2]
