"""Tables from archives, arrays, NetCDF files and Zarr stores."""

import io
import re
import zipfile
from collections.abc import Hashable
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from dsindy.core.errors import InputError, warn
from dsindy.data.files.foreign import reading_as
from dsindy.data.files.workbooks import xlsx_table
from dsindy.data.tables.frames import as_cells, labelled_table
from dsindy.data.tables.headings import suggests_time
from dsindy.data.tables.table import Cells, Table, check_size, count_from_zero, listed, tidy

MAX_BYTES = 500_000_000
# Scripts write formulas without their values, and openpyxl shows such a cell as an empty one.
_UNCALCULATED = re.compile(rb'<c r="(\w+)"(?: s="\d+")?><f>[^<]*</f>(?:<v ?/>|<v></v>)?</c>')


def check_bytes(source: str, size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(
            f"{source} holds more than the limit of {MAX_BYTES // 10**6} MB; "
            "thin the record out or use a part of it"
        )


def archive_table(content: bytes, source: str, sheet: str | None) -> Table:
    """The table in an xlsx or npz file, both of which are zip archives."""
    with reading_as(source, "a zip archive"), zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = archive.namelist()
        check_bytes(source, sum(member.file_size for member in archive.infolist()))
        sheets = (archive.read(name) for name in members if name.startswith("xl/worksheets/sheet"))
        if cell := next(filter(None, map(_UNCALCULATED.search, sheets)), None):
            warn(
                f"{source}: the formula in {cell[1].decode()} has no stored value and counts as "
                "missing; open and save the file in a spreadsheet program"
            )
    if "xl/workbook.xml" in members:
        return xlsx_table(content, source, sheet)
    if members and all(name.endswith(".npy") for name in members):
        return numpy_table(content, source)
    raise InputError(f"{source} is an archive but neither xlsx nor npz; save the table as CSV")


def numpy_table(content: bytes, source: str) -> Table:
    """The arrays of an npz file as columns, or those of an npy file's one array."""
    with reading_as(source, "a NumPy file"):
        loaded = np.load(io.BytesIO(content), allow_pickle=False)
        arrays = {"": loaded} if isinstance(loaded, np.ndarray) else dict(loaded)
    if (fields := next(iter(arrays.values())).dtype.names) and len(arrays) == 1:
        arrays = {field: next(iter(arrays.values()))[field] for field in fields}
    return arrays_table(arrays, source)


def arrays_table(arrays: dict[str, Any], source: str) -> Table:
    """Each array as one column or several. One called `names` names those of another."""
    arrays = {key: a[0] if a.ndim == 2 and len(a) == 1 else a for key, a in arrays.items()}
    names = [tidy(name) for name in as_cells(arrays.pop("names", [])).ravel()]
    lengths = [len(array) for array in arrays.values() if array.ndim]
    timed = [len(array) for key, array in arrays.items() if array.ndim and suggests_time(key)]
    length = max(timed or lengths, default=0)
    labels: list[str | int] = []
    columns: list[Cells] = []
    if len(arrays) == 1 and (array := next(iter(arrays.values()))).ndim == 2:
        wide = array.dtype.kind in "iuf" and array.shape[1] > max(len(array), 11)
        length = array.shape[1] if wide and (np.diff(array[0]) > 0).all() else length
    for key, array in arrays.items():
        if array.ndim == 2 and array.shape[0] != length == array.shape[1]:
            array = array.T
        if array.size == 1:
            warn(f"{source}: left out the single value {key!r}")
            continue
        if array.ndim > 2 or len(array) != length:
            raise InputError(
                f"{source}: {key or 'the array'!r} has shape {array.shape}, "
                f"where ({length},) or ({length}, states) is needed"
            )
        check_size(source, length, len(columns) + array.size // max(length, 1))
        block = list(as_cells(array).reshape(length, array.size // max(length, 1)).T)
        numbers = range(len(columns) + 1, len(columns) + len(block) + 1)
        if array.ndim == 2 and len(names) == len(block):
            labels += names
            names = []
        elif not key or key.startswith("arr_"):
            labels += numbers
        else:
            labels += [key] if array.ndim == 1 else [f"{key}{k + 1}" for k in range(len(block))]
        columns += block
    if names:
        raise InputError(f"{source}: no array has a column for each of the names {listed(names)}")
    return Table(tuple(labels), tuple(columns), count_from_zero(length), source)


def dataset_table(
    path: Path, source: str, time: Hashable | None, group: Hashable | None
) -> tuple[Table, Hashable | None, Hashable | None]:
    """The table in a NetCDF file or a Zarr store, with the names of its time and group."""
    kind = "a Zarr store" if path.is_dir() else "a NetCDF file"
    with reading_as(source, kind), open_dataset(path) as data:
        check_bytes(source, data.nbytes)
        if not data.data_vars:
            raise InputError(f"{source} holds no variables at its top level")
        if path.is_dir():  # Zarr lists its arrays in no fixed order
            data = data[sorted(data.data_vars, key=str)]
        return labelled_table(data, time, group, source)


def open_dataset(path: Path) -> xr.Dataset:
    """Times that are no ordinary dates, such as a model's 360-day years, stay numbers."""
    options: dict[str, Any] = {"engine": "zarr", "consolidated": False} if path.is_dir() else {}
    try:
        dates = xr.coders.CFDatetimeCoder(use_cftime=False)
        return xr.open_dataset(path, decode_times=dates, decode_timedelta=False, **options)
    except ValueError:
        return xr.open_dataset(path, decode_times=False, decode_timedelta=False, **options)
