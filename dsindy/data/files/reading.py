"""`dsindy.read`: measurements from files, as people save them."""

import os
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from dsindy.core.errors import InputError, check_choice, unknown
from dsindy.data.files import binary, workbooks
from dsindy.data.files.kinds import is_zarr
from dsindy.data.files.matlab import matlab_table
from dsindy.data.files.text import text_table
from dsindy.data.measurements import Measurements
from dsindy.data.tables.assembly import assemble
from dsindy.data.tables.clock import DATE_ORDERS
from dsindy.data.tables.roles import Roles, as_list, assign_roles, read_labels
from dsindy.data.tables.table import Table, listed, log

FilePath = str | os.PathLike[str]

_UNREAD = {
    b"\x1f\x8b": "compressed; unpack it first",
    b"PAR1": "a Parquet file; load it with pandas and pass the DataFrame to dsindy.fit",
    b"%PDF": "a PDF file; save the table as CSV",
}


def read(
    path: FilePath | Sequence[FilePath],
    *,
    time: str | int | None = None,
    group: str | int | Sequence[str | int] | None = None,
    states: Sequence[str | int] | None = None,
    inputs: Sequence[str | int] | None = None,
    names: Sequence[str] | None = None,
    where: Mapping[str, Any] | None = None,
    time_unit: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    dt: float | None = None,
    variable: str | int | None = None,
) -> Measurements:
    """The part of `dsindy.read` that reads tables."""
    paths = [path] if isinstance(path, str | os.PathLike) else path
    if not (isinstance(paths, Sequence) and paths):
        raise InputError(f"path must be a file's path or a list of them, got {path!r}")
    if date_order is not None:
        check_choice("date order", date_order, DATE_ORDERS)
    if decimal not in (None, ".", ","):
        raise InputError(f"decimal must be '.' or ',', got {decimal!r}")
    if not isinstance(where, Mapping | None):
        raise InputError(f"where must map columns to values, got {where!r}")
    parts = []
    for file in distinct(paths):
        table, its_time, its_group = opened(file, time, group, encoding, sheet)
        table = replace(table, decimal=decimal, date_order=date_order, is_file=True)
        kept = {*map(str, (its_time, *as_list("group", its_group), *as_list("states", states)))}
        for column, wanted in (where or {}).items():
            table = selected(table, column, wanted, kept | {*map(str, as_list("inputs", inputs))})
        roles = {"states": states, "inputs": inputs, "names": names}
        parts.append(
            assign_roles(table, time=its_time, group=its_group, variable=variable, dt=dt, **roles)
        )
        log.info(_described(parts[-1]))
    return assemble(parts, time_unit)


def distinct(paths: Sequence[FilePath]) -> list[Path]:
    files: dict[str, Path] = {}
    for path in paths:
        if not isinstance(path, str | os.PathLike) or "\0" in os.fspath(path):
            raise InputError(f"path must be a file's path or a list of them, got {path!r}")
        file = Path(os.path.expanduser(path))
        if files.setdefault(os.path.realpath(file), file) is not file:
            raise InputError(f"{file} is given twice")
    return list(files.values())


def opened(
    path: Path,
    time: Hashable | None,
    group: Any,
    encoding: str | None,
    sheet: str | None,
) -> tuple[Table, Hashable | None, Hashable | None]:
    """The file's table, by what it holds rather than by its extension."""
    source = str(path)
    try:
        if path.is_dir():
            if not is_zarr(path):
                raise InputError(f"{source} is a folder but no Zarr store; name the files in it")
            return binary.dataset_table(path, source, time, group)
        with path.open("rb") as file:
            content = file.read(8)
            if content.startswith((b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")):
                return binary.dataset_table(path, source, time, group)
            binary.check_bytes(source, path.stat().st_size)
            content += file.read(binary.MAX_BYTES)  # a pipe has no size
    except OSError as error:
        raise InputError(
            f"cannot read {source}: {(error.strerror or str(error)).lower()}"
        ) from None
    binary.check_bytes(source, len(content))
    for mark, what in _UNREAD.items():
        if content.startswith(mark) and b"\0" in content:
            raise InputError(f"{source} is {what}")
    if content.startswith(b"PK\x03\x04"):
        return binary.archive_table(content, source, sheet), time, group
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        return workbooks.xls_table(content, source, sheet), time, group
    if sheet is not None:
        raise InputError(f"{source} is not a workbook, so it has no sheet {sheet!r}")
    if content.startswith(b"\x93NUMPY"):
        return binary.numpy_table(content, source), time, group
    if content.startswith(b"MATLAB") and content[126:128] in (b"IM", b"MI"):
        return matlab_table(content, source), time, group
    return text_table(content, source, encoding), time, group


def selected(table: Table, name: str, wanted: Any, kept: set[str]) -> Table:
    """The rows in which a column has a wanted value; the column goes, unless it has a role."""
    column = table.find(name)
    labels = read_labels(table.columns[column])
    several = isinstance(wanted, Sequence | set | np.ndarray) and not isinstance(wanted, str)
    values = read_labels(np.array(list(wanted) if several else [wanted], dtype=object))
    present = dict.fromkeys(labels)
    for value in values:
        if value not in present:
            raise table.fault(str(unknown("value", value, present)), column)
    table = table.take(np.isin(labels, values))
    if kept & {str(name), str(table.labels[column])}:
        return table
    return table.without([column])


def _described(roles: Roles) -> str:
    table = roles.table

    def named(columns: dict[str, int]) -> str:
        return listed(
            name if name == table.labels[j] else f"{name} (column {table.labels[j]!r})"
            for name, j in columns.items()
        )

    parts = [f"{len(table)} rows", f"time in column {table.listed(roles.clock_columns)}"]
    parts.append(f"states {named(roles.states)}")
    if roles.inputs:
        parts.append(f"inputs {named(roles.inputs)}")
    if roles.group is not None:
        parts.append(f"trajectories by {table.listed(roles.labels)}")
    return table.about("; ".join(parts))
