"""Tables from pandas and xarray objects, keeping their names."""

import numbers
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from dsindy.core.errors import InputError, unknown
from dsindy.data.tables.clock import stated_unit
from dsindy.data.tables.headings import suggests_time
from dsindy.data.tables.table import Cells, Table, check_size, count_from_zero, listed, tidy

LABELLED = pd.DataFrame | pd.Series | xr.Dataset | xr.DataArray | Mapping

_TRAJECTORY_NAMES = ("trajectory", "run", "replicate", "experiment", "trial")


def as_cells(values: Any) -> Cells:
    """A NumPy array of numbers, of dates in UTC, of durations or else of objects."""
    if isinstance(values, pd.Series | pd.Index):
        array = values.array
        if isinstance(array.dtype, pd.PeriodDtype):
            array = array.to_timestamp()
        if isinstance(array.dtype, pd.DatetimeTZDtype):
            array = array.tz_convert(None)
        values = array
    if isinstance(values, np.ma.MaskedArray) and values.dtype.kind in "biuf":
        values = np.ma.filled(values.astype(float), np.nan)
    cells = np.asarray(values)
    if cells.dtype.kind == "S":
        cells = np.char.decode(cells, "utf-8", "replace")
    return cells if cells.dtype.kind in "biufcmMO" else cells.astype(object)


def as_label(label: Hashable) -> str | int:
    if isinstance(label, numbers.Integral):
        return int(label)
    return tidy(" ".join(map(str, label)) if isinstance(label, tuple) else label)


def as_frame(data: Any) -> pd.DataFrame:
    """A Series, a DataFrame or a mapping of columns as a DataFrame."""
    try:
        return pd.DataFrame(dict(data) if isinstance(data, Mapping) else data)
    except ValueError as error:
        raise InputError(f"the columns do not make a table: {error}") from None


def frame_table(frame: pd.DataFrame, source: str = "") -> Table:
    """The columns of `frame`, after those levels of its index that can mean something."""
    check_size(source, *frame.shape)
    labels = [as_label(label) for label in frame.columns]
    columns = [as_cells(frame.iloc[:, j]) for j in range(len(labels))]
    timed = any(map(suggests_time, labels)) or any(cells.dtype.kind in "mM" for cells in columns)
    for level in reversed(range(frame.index.nlevels)):
        name, cells = frame.index.names[level], as_cells(frame.index.get_level_values(level))
        if name is None and cells.dtype.kind in "iu":
            if timed or np.array_equal(cells, np.arange(len(frame))):
                continue
            name = "index"
        elif name is None:
            if any(str(label).lower() in ("t", "time") and label != "T" for label in labels):
                continue
            name = "time" if level == frame.index.nlevels - 1 else f"level {level}"
        if as_label(name) not in labels:
            labels.insert(0, as_label(name))
            columns.insert(0, cells)
    return Table(tuple(labels), tuple(columns), count_from_zero(len(frame)), source)


def labelled_table(
    data: Any, time: Hashable | None, group: Hashable | None, source: str = ""
) -> tuple[Table, Hashable | None, Hashable | None]:
    """Any labelled object as a table, with the names of its time and group where it has them."""
    if not isinstance(data, xr.Dataset | xr.DataArray):
        return frame_table(as_frame(data), source), time, group
    if isinstance(data, xr.DataArray):
        data = data.to_dataset(name="u1" if data.name is None else data.name)
    if isinstance(group, list):
        if len(group) > 1:
            raise InputError("a dataset takes one group; stack its dimensions into one")
        group = next(iter(group), None)
    if time is None:
        time = _time_name(data, source)
    if time not in data.variables:
        if time in data.dims:
            raise InputError(f"the dimension {time!r} has no coordinate; give it the times")
        raise unknown("time coordinate", time, map(str, data.variables))
    if group is None:
        group = next(
            (name for name in _TRAJECTORY_NAMES if name in {*data.dims, *data.coords}), None
        )
    elif group not in data.variables and group not in data.dims:
        raise unknown("group", group, map(str, {**data.sizes, **data.variables}))
    along = list(dict.fromkeys([*(() if group is None else data[group].dims), *data[time].dims]))
    if not data[time].dims:
        raise InputError(f"{time!r} is a single time, not a series of them")
    columns = {name: data[name].variable for name in (group, time) if name is not None}
    columns |= _series(data, along, set(columns), data[time].dims[-1])
    sizes = {dim: data.sizes[dim] for dim in along}
    check_size(source, int(np.prod(list(sizes.values()))), len(columns))
    cells = [
        as_cells(series.set_dims(sizes).transpose(*along).values) for series in columns.values()
    ]
    clock = _clock_label(data[time])
    labels = tuple(clock if name == time else as_label(name) for name in columns)
    table = Table(labels, tuple(map(np.ravel, cells)), count_from_zero(cells[0].size), source)
    if len(along) == 2 and len(cells) > 2:
        table = table.take(_measured(cells[2:]).ravel())
    return table, clock, None if group is None else as_label(group)


def _clock_label(times: xr.DataArray) -> str | int:
    """The name of the times, with the unit of an attribute such as "days since 2000-01-01"."""
    label = f"{times.name} ({str(times.attrs.get('units')).partition(' ')[0]})"
    return tidy(label) if stated_unit(label) else as_label(times.name)


def _time_name(data: xr.Dataset, source: str) -> Hashable:
    names = list(dict.fromkeys([*data.dims, *data.variables]))
    timed = [name for name in names if suggests_time(name) or data[name].dtype.kind in "mM"]
    timed = [name for name in timed if data[name].ndim]
    for candidates in (
        [name for name in timed if name in data.coords],
        [name for name in timed if name in data.data_vars and name != "T"],
        timed or (list(data.dims) if len(data.dims) == 1 else []),
    ):
        if len(candidates) == 1:
            return candidates[0]
    raise InputError(
        f"{source or 'the data'}: cannot tell which of {listed(map(repr, names))} is the time; "
        "name it with time="
    )


def _series(
    data: xr.Dataset, along: list[Hashable], used: set[Hashable], time_dim: Hashable
) -> dict[Hashable, xr.Variable]:
    """The variables that change in time; one with a dimension of states gives one for each."""
    bounds = {variable.attrs.get("bounds") for variable in data.coords.values()}
    varying = {
        name: array.squeeze(
            [
                dim
                for dim in array.dims
                if dim not in along and data.sizes[dim] == 1 and dim != "state"
            ]
        )
        for name, array in data.data_vars.items()
        if name not in used | bounds and time_dim in array.dims
    }
    extras = {
        name: [dim for dim in array.dims if dim not in along] for name, array in varying.items()
    }
    series: dict[Hashable, xr.Variable] = {}
    for name, array in varying.items():
        extra = extras[name]
        if not extra:
            series[name] = array.variable
            continue
        if len(extra) > 1 or list(extras.values()).count(extra) > 1:
            raise InputError(
                f"{name!r} also varies along {listed(map(repr, extra))}; "
                "if one of these counts trajectories, name it with group="
            )
        check_size("", data.sizes[time_dim], data.sizes[extra[0]])
        for k, label in enumerate(data[extra[0]].values.tolist()):
            label = label.decode(errors="replace") if isinstance(label, bytes) else label
            if label in series or label in used or label in varying:
                raise InputError(f"two series are called {label!r}; give each its own name")
            series[label] = array.variable.isel({extra[0]: k})
    return series


def _measured(columns: list[Cells]) -> Cells:
    """Which cells (trajectory, time) are not the padding around a shorter trajectory."""
    present = ~np.all([pd.isna(cells) for cells in columns], axis=0)
    begun = np.logical_or.accumulate(present, axis=1)
    return begun & np.logical_or.accumulate(present[:, ::-1], axis=1)[:, ::-1]
