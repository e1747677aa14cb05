"""From arrays in any order to a checked grid."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from dsindy.core.arrays import Floats
from dsindy.core.errors import InputError
from dsindy.data.fields.grid import Grid
from dsindy.data.tables.clock import check_unit, elapsed, natural_unit, stated_unit
from dsindy.data.tables.table import listed, log, tidy

MOST_VALUES, MOST_FIELDS, MOST_DIMENSIONS = 60_000_000, 6, 3
_ROUNDING = 1e-6  # of its size, below which an imaginary part is none


def check_size(values: int) -> None:
    if values > MOST_VALUES:
        raise InputError(
            f"the grid has {values:,} values, above the limit of {MOST_VALUES:,}; take every "
            "second time or place, or a part of it"
        )


def space_names(space: Any) -> tuple[str, ...]:
    names = [each.strip() for each in space.split(",")] if isinstance(space, str) else space
    if not isinstance(names, Sequence | Mapping) or not all(
        isinstance(x, str) and x for x in names
    ):
        raise InputError(f'space must name the dimensions, as "x" or ["x", "y"], got {space!r:.60}')
    if not 0 < len({*names}) == len(names) <= MOST_DIMENSIONS:
        raise InputError(f"space must name one to three different dimensions, got {listed(names)}")
    return tuple(names)


def assembled(
    fields: Mapping[str, np.ndarray], axes: Mapping[str, np.ndarray], time_unit: str | None = None
) -> Grid:
    """Of one run. The first of the `axes` is the time, which may hold dates."""
    check_size(len(fields) * math.prod(map(len, axes.values())))
    (time, clock), *space = axes.items()
    t, unit = _elapsed(clock, time, time_unit)
    values = [_coordinate(name, x) for name, x in [(time, t), *space]]
    parts = dict(
        pair for name, u in fields.items() for pair in _real_parts(tidy(name), u, len(fields) == 1)
    )
    if len(parts) > MOST_FIELDS:
        raise InputError(
            f"there are {len(parts)} fields, and at most {MOST_FIELDS} are fitted; choose with "
            "states="
        )
    u = np.array([*parts.values()], dtype=float)
    for axis, x in enumerate(values):
        if (np.diff(x) < 0).any():
            u, values[axis] = u.take(order := x.argsort(), axis + 1), x[order]
    for name, own in zip(parts, u, strict=True):
        if np.isinf(own).any():
            raise InputError(f"{name} has infinite values; mask them as NaN")
        if not np.fmax.reduce(own, axis=None) > np.fmin.reduce(own, axis=None):
            raise InputError(f"{name} is constant or empty; leave it out with states=")
    return Grid(u, tuple(parts), tuple(values), tuple(map(tidy, axes)), unit)


def joined(runs: Mapping[str, Grid]) -> Grid:
    """One after the other, without the times and the places at which nothing was measured."""
    first = next(iter(runs.values()))
    for label, own in runs.items():
        pairs = zip(own.axes[1:], first.axes[1:], strict=True)
        if own.names != first.names or not all(
            a.shape == b.shape and np.allclose(a, b, 1e-6, 0) for a, b in pairs
        ):
            raise InputError(
                f"the run {label} has other fields or places than the first; fit it by itself"
            )
    grid = first
    if len(runs) > 1:
        check_size(sum(each.u.size for each in runs.values()))
        starts = np.cumsum([0, *(len(each.t) for each in runs.values())])[:-1]
        t = np.concatenate([each.t for each in runs.values()])
        u = np.concatenate([each.u for each in runs.values()], axis=1)
        grid = replace(
            first, u=u, axes=(t, *first.axes[1:]), starts=tuple(starts.tolist()), labels=tuple(runs)
        )
    for axis in range(len(grid.shape)):
        others = tuple(k for k in range(len(grid.shape)) if k != axis)
        if (empty := np.asarray(grid.masked.all(axis=others))).all():
            raise InputError(f"no cell has a value of each of {listed(grid.names)}")
        grid = grid.part(axis, ~empty) if empty.any() else grid
    return grid


def renamed(grid: Grid, names: Sequence[str] | None) -> Grid:
    if names is None:
        return grid
    names = [names] if isinstance(names, str) else [*map(tidy, names)]
    if not len({*names}) == len(names) == len(grid.names):
        raise InputError(f"names needs a different name for each of {listed(grid.names)}")
    return replace(grid, names=tuple(names))


def _elapsed(clock: np.ndarray, name: str, unit: str | None) -> tuple[np.ndarray, str | None]:
    unit = unit and check_unit(unit)
    if clock.dtype.kind not in "mM":
        if (own := stated_unit(name)) and unit and clock.dtype.kind in "iuf":
            second = np.timedelta64(1, "s")
            return clock * (elapsed(second, unit) / elapsed(second, own)), unit  # type: ignore[arg-type]
        return clock, unit or own
    unit = unit or natural_unit([np.sort(clock)])
    return elapsed(clock - clock.min() if clock.dtype.kind == "M" else clock, unit), unit


def _coordinate(name: str, x: np.ndarray) -> Floats:
    if x.dtype.kind == "c" and not x.imag.any():
        x = x.real
    if x.dtype.kind not in "iuf" or not np.isfinite(x).all():
        raise InputError(f"{name} must hold finite numbers, got {listed(map(str, x[:3]))}, …")
    values, counts = np.unique(x, return_counts=True)
    if counts.max() > 1:
        raise InputError(f"{name} has the value {values[counts.argmax()]:g} twice")
    return x.astype(float)


def _real_parts(name: str, u: np.ndarray, is_alone: bool) -> list[tuple[str, np.ndarray]]:
    if u.dtype.kind not in "biufc":
        raise InputError(f"the field {name} must hold numbers, got {u.dtype}")
    if u.dtype.kind != "c" or np.nanmax(abs(u.imag)) <= _ROUNDING * np.nanmax(abs(u.real)):
        return [(name, u.real)]
    parts = ("u", "v") if is_alone else (f"re{name}", f"im{name}")
    log.info(f"{name} is complex: {parts[0]} + i {parts[1]}")
    return [*zip(parts, (u.real, u.imag), strict=True)]
