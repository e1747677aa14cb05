"""Grids from xarray's objects, and from plain arrays beside their axes."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from dsindy.core.errors import InputError, unknown, warn
from dsindy.data.fields.assembly import assembled, check_size
from dsindy.data.fields.grid import Grid
from dsindy.data.fields.roles import Roles
from dsindy.data.tables.headings import names_replicate, suggests_time
from dsindy.data.tables.table import listed, log

_OF_FIELDS = "state", "field", "variable", "component"  # names of a dimension


def from_xarray(data: xr.DataArray | xr.Dataset, roles: Roles) -> dict[str, Grid]:
    """By the label of each run."""
    if isinstance(data, xr.DataArray):
        parts = [name for name in _OF_FIELDS if name in data.dims]
        data = data.to_dataset(parts[0]) if parts else data.to_dataset(name=data.name or "u")
    for name in (*roles.space, *roles.group, *roles.where, *filter(None, [roles.time])):
        if name not in data.dims:
            raise unknown("dimension", name, map(str, data.dims))
    for name, wanted in roles.where.items():
        data = data.isel({name: _places(data[name], wanted)})
    names = roles.states or [str(x) for x, own in data.items() if {*roles.space} < {*own.dims}]
    for name in (each for each in names if each not in data.data_vars):
        raise unknown("field", name, map(str, data.data_vars))
    if not names:
        raise InputError(f"no variable runs over {listed(roles.space)} and a time")
    data = data[list(names)]
    check_size(len(names) * math.prod(data.sizes.values()))
    others = [str(x) for x in data.dims if x not in (*roles.space, *roles.group)]
    time = roles.time or _time_among(others)
    for name in (x for x in others if x != time):
        if data.sizes[name] > 1 and not names_replicate(name):
            raise InputError(
                f"{name} is a further dimension; add it to space= or group=, or choose one with "
                "where="
            )
        data = data.mean(name)
    dims = time, *roles.space
    for name in (x for x in dims if x not in data.coords and not (x == time and roles.dt)):
        warn(f"{name} has no coordinates, so its steps count as 1")
    axes = {
        name: data[name].values * (roles.dt if name == time and roles.dt else 1)
        if name not in data.coords
        else data[name].values
        for name in dims
    }
    if lacking := [str(name) for name, own in data.items() if not {*dims} <= {*own.dims}]:
        raise InputError(
            f"{listed(lacking)} must run over {listed(dims)}; choose the fields with states="
        )
    runs = {}
    for place in np.ndindex(*(data.sizes[name] for name in roles.group)):
        own = data.isel(dict(zip(roles.group, place, strict=True)))
        label = ", ".join(str(own[name].item()) for name in roles.group) or "1"
        fields = {str(name): u.transpose(*dims).values for name, u in own.items()}
        runs[label] = assembled(fields, axes, roles.time_unit)
    return runs


def from_arrays(arrays: Mapping[str, np.ndarray], roles: Roles) -> dict[str, Grid]:
    """Each dimension of a field is known by its length. An axis may also be given at every cell, as
    `meshgrid` makes it."""
    arrays = {name: np.squeeze(own) for name, own in arrays.items() if np.size(own) > 1}
    if roles.group or roles.where:
        raise InputError("a file of plain arrays takes no group= and no where=")
    for name in (*roles.space, *roles.states, *filter(None, [roles.time])):
        if name not in arrays:
            raise unknown("array", name, arrays)
    others = [name for name in arrays if name not in (*roles.space, *roles.states)]
    vectors = [name for name in others if arrays[name].ndim == 1 or suggests_time(name)]
    time = roles.time or _time_among(vectors)
    dims = time, *roles.space
    names = roles.states or [x for x in others if x != time and arrays[x].ndim == len(dims)]
    if not names:
        raise InputError(f"no array has a dimension for each of {listed(dims)}")
    axes, known = {}, {}
    for name in dims:
        axes[name], known[name] = _as_axis(name, arrays[name])
    fields = {name: _turned(name, arrays[name], axes, known) for name in names}
    return {"1": assembled(fields, axes, roles.time_unit)}


def _time_among(names: Sequence[str]) -> str:
    likely = [name for name in names if suggests_time(name) or name == "tt"] or names
    if len(likely) != 1:
        raise InputError(
            f"cannot tell the time among {listed(likely) or 'the dimensions'}; name it with time="
        )
    return likely[0]


def _places(labels: xr.DataArray, wanted: Any) -> list[int]:
    known = [f"{x:g}" if isinstance(x, float) else str(x) for x in labels.values.tolist()]
    own = [f"{x:g}" if isinstance(x, float) else str(x) for x in np.atleast_1d(wanted).tolist()]
    for value in (each for each in own if each not in known):
        raise unknown(f"value of {labels.name}", value, known)
    return [known.index(value) for value in own]


def _as_axis(name: str, values: np.ndarray) -> tuple[np.ndarray, int | None]:
    """With its dimension, if it was given at every cell."""
    if values.ndim == 1:
        return values, None
    along = [k for k in range(values.ndim) if np.ptp(values.real, axis=k).any()]
    if len(along) != 1:
        raise InputError(
            f"{name} must change along one dimension; interpolate onto a rectangular grid"
        )
    return np.moveaxis(values, along[0], -1)[(0,) * (values.ndim - 1)], along[0]


def _turned(
    name: str, u: np.ndarray, axes: dict[str, np.ndarray], known: dict[str, int | None]
) -> np.ndarray:
    """With the time first. It may stand first or last, and the dimensions of space in any order
    that their lengths tell."""
    (time, *space), lengths = axes, [len(x) for x in axes.values()]
    if sorted(u.shape) != sorted(lengths):
        raise InputError(
            f"{name} has the shape {u.shape}, where {listed(axes)} have "
            f"{listed(map(str, lengths))} values"
        )
    ends = [k for k in range(u.ndim) if u.shape[k] == lengths[0] and known[time] in (None, k)]
    if len(ends) > 1:
        ends = [k for k in (u.ndim - 1, 0) if k in ends] or ends
        warn(
            f"{name} is as long in time as in space, and its dimension {ends[0] + 1} is taken for "
            "the time; to be sure, pass a DataArray"
        )
    order = ends[:1]
    for own, length in zip(space, lengths[1:], strict=True):
        free = [k for k in range(u.ndim) if k not in order and u.shape[k] == length]
        shifted = None if (k := known[own]) is None else k + (order[0] == 0 and known[time] is None)
        order.append(shifted if shifted in free else free[0])
    log.info(f"{name} is ordered ({listed([*axes][order.index(k)] for k in range(u.ndim))})")
    return u.transpose(order)
