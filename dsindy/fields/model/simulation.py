"""A field's model, run from a state that the user gives."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from dsindy.core.arrays import Floats
from dsindy.core.errors import InputError, warn
from dsindy.fields import spectrum
from dsindy.fields.differences import differentiated
from dsindy.fields.equations import Equations
from dsindy.fields.model.fitted import Fitted, reach_of
from dsindy.fields.solving.solve import solve
from dsindy.fields.values import Values

_DEGREE = 4
_FEWEST_CELLS = 25  # in one dimension, between few sensors
_SAME = 0.05  # of a field's spread, beyond its noise: a start so near is the measured run's


def simulate(model: Fitted, u0: Any, t: Any, trajectory: Any) -> xr.DataArray:
    times = _times(model, t, trajectory)
    _warn_of_open_ends(model, u0, times[0], trajectory)
    u = solved(model, model.estimate.equations, u0, times, trajectory)
    if not (is_whole := np.isfinite(u).reshape(len(u), len(times), -1).all(axis=(0, 2))).all():
        warn(
            "the solution blew up or could not be followed after t = "
            f"{times[is_whole.argmin() - 1]:g}; it is NaN from there"
        )
    return model.data.labelled(u, times)


def band(model: Fitted, u0: Any, t: Any, trajectory: Any, level: float) -> xr.DataArray:
    """To first order, along each axis of the coefficients' covariance."""
    estimate, times, reach = model.estimate, _times(model, t, trajectory), reach_of(level)
    if estimate.covariance is None:
        raise InputError("these coefficients have no errors, and so no band")
    _warn_of_open_ends(model, u0, times[0], trajectory)
    equations, sizes = estimate.equations, np.sqrt(estimate.covariance.diagonal()).clip(1e-300)
    variance = np.zeros_like(best := solved(model, equations, u0, times, trajectory))
    shares, axes = np.linalg.eigh(estimate.covariance / np.outer(sizes, sizes))
    for change in (axes * np.sqrt(shares.clip(0))).T[shares > 1e-9] * sizes:
        moved = equations.coefficients.copy()
        moved[moved != 0] += change
        variance += (
            solved(model, replace(equations, coefficients=moved), u0, times, trajectory) - best
        ) ** 2
    ends = (model.data.labelled(best + side * reach * np.sqrt(variance), times) for side in (-1, 1))
    return xr.concat(ends, "bound").assign_coords(bound=["low", "high"]).transpose(..., "bound")


def predict(model: Fitted, u: Any) -> xr.DataArray:
    data, equations = model.data, model.estimate.equations
    axes, own = (data.t[:1], *data.axes[1:]), _state(model, u, data.names)[:, None]
    values = Values(equations.vocabulary, equations.formulas())
    slopes = [
        differentiated(own[k], axes, orders, (None, *equations.periods))
        for k, orders in values.wanted
    ]
    return data.labelled(values(axes, own, slopes), axes[0]).isel(time=0, drop=True)


def solved(
    model: Fitted,
    equations: Equations,
    u0: Any,
    t: Floats,
    trajectory: Any = None,
    tolerance: float = 1e-6,
) -> Floats:
    """(field, time, place, …). Between few sensors there are further cells."""
    data, run = model.data, model.data.run(trajectory)
    clock, smooth = data.t[run], model.smooth[:, run]
    start = _at(clock, smooth, t[0]) if u0 is None else _state(model, u0, data.names)
    if equations.order == 2:
        names = [equations.vocabulary.rate(k, 1).name for k in range(len(start))]
        rates = np.zeros_like(start)
        if u0 is None:
            rates = _rates_at(model, run, t[0])
        elif isinstance(u0, Mapping) and any(name in u0 for name in names):
            rates = _state(model, u0, names)
        start = np.concatenate([start, rates])
    axes, factor = list(data.axes[1:]), 1
    if len(axes) == 1 and not any(equations.periods) and len(sensors := axes[0]) < _FEWEST_CELLS:
        factor = -(-_FEWEST_CELLS // (len(sensors) - 1))
        axes = [
            np.interp(
                np.arange(factor * (len(sensors) - 1) + 1) / factor, range(len(sensors)), sensors
            )
        ]

    def finer(u: Floats) -> Floats:
        return u if factor == 1 else np.array([np.interp(axes[0], sensors, each) for each in u])

    def measured(time: float) -> Floats:
        return finer(_at(clock, smooth, time))

    edges = measured if _repeats_the_run(model, u0, t[0], trajectory) else None
    return solve(equations, axes, finer(start), t, edges, tolerance)[..., ::factor]


def _repeats_the_run(model: Fitted, u0: Any, time: float, trajectory: Any) -> bool:
    """Otherwise it is a new experiment, of whose ends the measured ones tell nothing."""
    if u0 is None or trajectory is not None:
        return True
    data, run = model.data, model.data.run()
    gaps = _state(model, u0, data.names) - _at(data.t[run], model.smooth[:, run], time)
    sizes = np.sqrt(np.mean(gaps.reshape(len(gaps), -1) ** 2, axis=1))
    return bool(
        (sizes <= 2 * np.nan_to_num(model.estimate.noise_level) + _SAME * data.spreads).all()
    )


def _warn_of_open_ends(model: Fitted, u0: Any, time: float, trajectory: Any) -> None:
    if model.estimate.equations.has_open_ends and not _repeats_the_run(model, u0, time, trajectory):
        warn(
            "the equations have no boundary condition, so the outermost cells keep their initial "
            "values; write one, such as u_x(left) = 0, or give trajectory= to use that run's ends"
        )


def _rates_at(model: Fitted, run: slice, time: float) -> Floats:
    """From a polynomial through about half a wave. The smoothed field is flat at its first time."""
    clock, found = model.data.t[run], []
    for u, sigma in zip(model.data.u[:, run], model.estimate.noise_level, strict=True):
        u, sigma = spectrum.filled(u), np.fmax(sigma, 1e-3 * np.nanstd(u))
        count = max(2 * len(clock) // spectrum.bandwidth(u, 0, sigma), 2 * _DEGREE)
        near = np.argsort(abs(clock - time))[:count]
        reach = np.ptp(clock[near])
        weights = np.linalg.pinv(np.vander((clock[near] - time) / reach, _DEGREE + 1))[-2] / reach
        found.append(
            spectrum.smoothed(np.tensordot(weights, u[near], 1), sigma * np.linalg.norm(weights))
        )
    return np.array(found)


def _at(clock: Floats, u: Floats, time: float) -> Floats:
    """Linear between the frames, and constant beyond them."""
    k = int(np.clip(np.searchsorted(clock, time) - 1, 0, len(clock) - 2))
    share = np.clip((time - clock[k]) / (clock[k + 1] - clock[k]), 0, 1)
    return (1 - share) * u[:, k] + share * u[:, k + 1]


def _times(model: Fitted, t: Any, trajectory: Any) -> Floats:
    try:
        times = model.data.t[model.data.run(trajectory)] if t is None else np.array(t, dtype=float)
    except (TypeError, ValueError) as error:
        raise (
            error
            if isinstance(error, InputError)
            else InputError(f"t must hold numbers, got {t!r:.60}")
        ) from None
    if times.ndim != 1 or not (
        len(times) and np.isfinite(times).all() and (np.diff(times) > 0).all()
    ):
        raise InputError("t must be a list of increasing times")
    return times


def _state(model: Fitted, u: Any, names: Any) -> Floats:
    """(field, place, …)."""
    data, symbols = model.data, model.estimate.equations.vocabulary.symbols
    shape = data.shape[1:]
    if isinstance(u, xr.DataArray) and "state" in u.dims and {*u.dims} == {*data.space, "state"}:
        u = u.to_dataset("state")
    try:
        if isinstance(u, Mapping):
            keys = [
                name if name in u else other
                for name, other in zip(
                    names, symbols if names is data.names else names, strict=True
                )
            ]
            found = np.array(
                [np.broadcast_to(_plain(u[key], data.space), shape) for key in keys], dtype=float
            )
        elif np.iscomplexobj(own := _plain(u, data.space)) and len(names) == 2:
            found = np.array([own.real, own.imag])
        else:
            found = own[None] if own.shape == shape else np.moveaxis(own, -1, 0)
        if found.shape == (len(names), *shape) and np.isfinite(found := found.astype(float)).all():
            return found
    except (KeyError, TypeError, ValueError):
        pass
    raise InputError(
        f"the state must have finite values of {', '.join(names)} at the fit's "
        f"{' × '.join(map(str, shape))} places"
    )


def _plain(u: Any, space: tuple[str, ...]) -> np.ndarray:
    if isinstance(u, xr.DataArray) and {*u.dims} == {*space}:
        u = u.sortby([name for name in space if name in u.coords]).transpose(*space)
    return np.asarray(u)
