"""Grids from whatever the user has: objects in Python, and files."""

import io
import os
import zipfile
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from dsindy.core.errors import InputError
from dsindy.data.fields.assembly import assembled, joined, renamed
from dsindy.data.fields.grid import Grid
from dsindy.data.fields.labelled import from_arrays, from_xarray
from dsindy.data.fields.roles import Roles
from dsindy.data.fields.tables import from_table
from dsindy.data.files.binary import check_bytes, open_dataset
from dsindy.data.files.foreign import reading_as
from dsindy.data.files.kinds import is_zarr
from dsindy.data.files.matlab import matlab_values
from dsindy.data.files.reading import distinct, opened
from dsindy.data.tables.frames import frame_table
from dsindy.data.tables.table import listed, log


def as_grid(t: Any, u: Any, space: Any, **given: Any) -> Grid:
    """From an xarray object or a data frame, or a list of them. Or from times and values
    (time, place, …, field), where `space` maps each dimension to its places."""
    if isinstance(t, Grid):
        for name in (name for name, value in (given | {"u": u}).items() if value is not None):
            raise InputError(f"the field is already read, so it takes no {name}=")
        return t
    if isinstance(t, str | os.PathLike):
        raise InputError(f"to fit a file, pass dsindy.read({os.fspath(t)!r}, space={space!r})")
    roles = Roles.of(space, given)
    if u is not None:
        return renamed(joined({"1": _from_plain(t, u, space, roles)}), given.get("names"))
    parts = [
        _from_object(each, roles) for each in (t if isinstance(t, list | tuple) and t else [t])
    ]
    return renamed(
        joined(_labelled(parts, [str(k + 1) for k in range(len(parts))])), given.get("names")
    )


def read_grid(path: Any, space: Any, **given: Any) -> Grid:
    """Several paths are several runs."""
    for name in "inputs", "variable":
        if given.get(name):
            raise InputError(f"a field takes no {name}=")
    files, roles = (
        distinct(path if isinstance(path, list | tuple) else [path]),
        Roles.of(space, given),
    )
    parts = [_from_file(each, roles, given) for each in files]
    grid = renamed(joined(_labelled(parts, [*map(str, files)])), given.get("names"))
    log.info(
        f"{listed(map(str, files))}: fields {listed(grid.names)} over {listed(grid.dimensions)}"
    )
    return grid


def _labelled(parts: list[dict[str, Grid]], sources: list[str]) -> dict[str, Grid]:
    if len(parts) == 1:
        return parts[0]
    pairs = zip(sources, parts, strict=True)
    return {
        x + f", {label}" * (len(own) > 1): grid for x, own in pairs for label, grid in own.items()
    }


def _from_object(data: Any, roles: Roles) -> dict[str, Grid]:
    if isinstance(data, xr.DataArray | xr.Dataset):
        return from_xarray(data, roles)
    if isinstance(data, pd.DataFrame):
        return from_table(frame_table(data), roles)
    raise InputError(
        f"a field must be a DataArray, a Dataset or a data frame, got {type(data).__name__}"
    )


def _from_plain(t: Any, u: Any, space: Any, roles: Roles) -> Grid:
    if not isinstance(space, Mapping):
        raise InputError('beside arrays, space must hold the places, as in space={"x": x}')
    u = np.ma.filled(u.astype(np.result_type(u, float)), np.nan) if np.ma.isMA(u) else np.asarray(u)
    t = (
        np.arange(len(np.atleast_1d(u))) * t
        if np.ndim(t) == 0 and isinstance(t, int | float)
        else t
    )
    axes = {"t": np.ravel(t), **{name: np.ravel(x) for name, x in space.items()}}
    if u.shape[: len(axes)] != (shape := tuple(map(len, axes.values()))) or u.ndim > len(axes) + 1:
        raise InputError(
            f"u must have the shape {shape} of {listed(axes)}, and then any fields; got {u.shape}"
        )
    parts = np.moveaxis(u.reshape(*shape, -1), -1, 0)
    names = "uvw" if len(parts) <= 3 else [f"u{k + 1}" for k in range(len(parts))]
    return assembled(dict(zip(names, parts, strict=False)), axes, roles.time_unit)


def _from_file(path: Path, roles: Roles, given: Mapping[str, Any]) -> dict[str, Grid]:
    source, head = str(path), b""
    if path.is_file() and os.access(path, os.R_OK):
        with path.open("rb") as file:
            head = file.read(128)
    if head.startswith((b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")) or is_zarr(path):
        with (
            reading_as(source, "a Zarr store" if path.is_dir() else "a NetCDF file"),
            open_dataset(path) as data,
        ):
            return from_xarray(
                data[sorted(data.data_vars, key=str)] if path.is_dir() else data, roles
            )
    if arrays := _arrays_in(path, head):
        return from_arrays(arrays, roles)
    table = opened(path, None, None, given.get("encoding"), given.get("sheet"))[0]
    said: dict[str, Any] = {key: given.get(key) for key in ("decimal", "date_order")}
    return from_table(replace(table, is_file=True, **said), roles)


def _arrays_in(path: Path, head: bytes) -> dict[str, np.ndarray]:
    """Of a MATLAB or an npz file, unless all are columns."""
    found, source = {}, str(path)
    if head.startswith(b"MATLAB") and head[126:128] in (b"IM", b"MI"):
        check_bytes(source, path.stat().st_size)
        found = matlab_values(path.read_bytes(), source)
    elif head.startswith(b"PK\x03\x04"):
        with reading_as(source, "a zip archive"), zipfile.ZipFile(path) as archive:
            check_bytes(source, sum(member.file_size for member in archive.infolist()))
            if all(name.endswith(".npy") for name in archive.namelist()):
                found = {
                    x[:-4]: np.load(io.BytesIO(archive.read(x)), allow_pickle=False)
                    for x in archive.namelist()
                }
    arrays = {name: _numbers(own) for name, own in found.items() if isinstance(own, np.ndarray)}
    arrays = {name: own for name, own in arrays.items() if own.dtype.kind in "biufc"}
    return arrays if any(np.squeeze(own).ndim > 1 for own in arrays.values()) else {}


def _numbers(array: np.ndarray) -> np.ndarray:
    """MATLAB's later files keep a complex number as a pair."""
    return array["real"] + 1j * array["imag"] if array.dtype.names == ("real", "imag") else array
