"""Running a model forward, from states, times and inputs in the forms that users have them."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from dsindy.core.arrays import Floats, Mask
from dsindy.core.errors import InputError, warn
from dsindy.data.coercion import as_columns
from dsindy.data.measurements import Measurements, Record
from dsindy.data.tables.clock import elapsed, read_times
from dsindy.data.tables.frames import as_cells
from dsindy.data.tables.numerals import read_numbers
from dsindy.data.tables.table import Cells, Table, count_from_zero, listed
from dsindy.equations.expressions import spellings
from dsindy.equations.field import Status, Trajectory
from dsindy.model.fitted import Fitted, reach_of
from dsindy.model.running import Run, measured_states, solve, typical_sizes  # noqa: F401  (released here)
from dsindy.model.uncertainty import forms, plausible

MAX_STEPS = 2_000_000  # a few seconds
_MOST_DRAWS, _BAND_NUMBERS = 400, 2**22
_INPUT_SAMPLES = 20_000  # of an input given as a function


def simulate(model: Fitted, u0: Any, t: Any, inputs: Any, trajectory: Any = None) -> xr.DataArray:
    run, (stamps, times) = Run.labelled(model, trajectory), _clock(t, model.data)
    start, sampled, given = _conditions(run, u0, times, inputs)
    forcing = run.forcing(*sampled, given)
    result = run.follow(start, times, forcing, MAX_STEPS + len(times))
    if result.status is not Status.FINISHED:
        reached = stamps[np.isfinite(result.states[:, 0])][-1]
        warn(
            f"the simulation blew up after t = {reached}, and is NaN from there; "
            "start nearer the measured states, or fit with a lower degree"
            if result.status is Status.BLEW_UP
            else f"the simulation was given up after t = {reached} and {MAX_STEPS:,} steps, and "
            "is NaN from there; simulate a shorter time"
        )
    return _labelled(model, stamps, _with_outputs(run, times, result.states, forcing, run.values))


def band(
    model: Fitted, u0: Any, t: Any, inputs: Any, trajectory: Any, level: float
) -> xr.DataArray:
    run, (stamps, times) = Run.labelled(model, trajectory), _clock(t, model.data)
    start, sampled, given = _conditions(run, u0, times, inputs)
    paths = spread_of(run, start, times, sampled, given, level)
    ends = [_labelled(model, stamps, each) for each in paths]
    return xr.concat(ends, "bound").assign_coords(bound=["low", "high"]).transpose(..., "bound")


def spread_of(
    run: Run, start: Floats, t: Floats, inputs: tuple[Floats, Floats], sampled: bool, level: float
) -> Floats:
    """The central quantiles (2, time, state) of plausible equations' solutions, from their `inputs`
    at some times. One that has blown up counts against both ends. Where the best equations lie on a
    bound, all others are to one side of them, so the band is widened to hold their own solution."""
    reach_of(run.model, level)
    draws = int(np.clip(_BAND_NUMBERS // (len(t) * len(start)), 40, _MOST_DRAWS))
    paths, first, states = (
        _drawn(run, start, t, inputs, sampled, draws),
        0,
        run.model.library.states,
    )
    # Another form takes over its share of the draws, in the states that the two have in common.
    for other, chance in forms(run.model)[1:]:
        rival, shared = (
            Run(other, run.index),
            [name for name in states if name in other.library.states],
        )
        own, theirs = ([names.index(n) for n in shared] for names in (states, other.library.states))
        begin = rival.fitted_at(t[:1])[0]
        begin[theirs] = start[own]
        taken = paths[first : first + round(chance * draws)]
        for path, drawn in zip(
            taken, _drawn(rival, begin, t, inputs, sampled, len(taken)), strict=False
        ):
            path[:, own] = drawn[:, theirs]
        first += len(taken)
    tail = min(round((1 - level) / 2 * (len(paths) + 1)) or 1, len(paths)) - 1
    ends = [
        np.sort(np.where(np.isnan(paths), -np.inf, side * np.array(paths)), axis=0)[tail]
        for side in (1, -1)
    ]
    forcing = run.forcing(*inputs, sampled)
    best = _with_outputs(run, t, run.follow(start, t, forcing).states, forcing, run.values)
    return np.array([np.fmin(ends[0], best), np.fmax(-ends[1], best)])


def _drawn(
    run: Run, start: Floats, t: Floats, inputs: tuple[Floats, Floats], sampled: bool, count: int
) -> list[Floats]:
    paths, forcing = [], run.forcing(*inputs, sampled)
    for field, values in plausible(run, count):
        forcing = run.forcing(*inputs, sampled, values) if run.model.dynamics.delays else forcing
        states = solve(field, start, t, forcing, run.scale, 1e-6).states
        paths.append(_with_outputs(run, t, states, forcing, values))
    return paths


def _conditions(
    run: Run, u0: Any, t: Floats, inputs: Any
) -> tuple[Floats, tuple[Floats, Floats], bool]:
    """The initial state; times and the inputs at them; and whether the user gave those as
    samples."""
    model = run.model
    u0, inputs = _apart_from_settings(model, "u0", u0, inputs)
    start = run.fitted_at(t[:1]) if u0 is None else all_states(run, "u0", u0, t[:1])
    if len(start) != 1:
        raise InputError(f"u0 needs one number for each of {listed(model.library.states)}")
    sampled, given = _sampled_inputs(inputs, t, model.data.input_names), not callable(inputs)
    if model.dynamics.conditions:
        free = _left_out(run, u0)
        return run.as_stated(start[0], t[0], run.forcing(*sampled, given), free), sampled, given
    return start[0], sampled, given


def _left_out(run: Run, u0: Any) -> Mask:
    """The states to which it gives no value."""
    states = run.model.library.states
    if u0 is None:
        return np.ones(len(states), dtype=bool)
    try:
        by_name("u0", u0, states)
    except InputError:
        return ~np.isin(states, _given(u0, states, measured_states(run.model)))
    return np.zeros(len(states), dtype=bool)


def _apart_from_settings(model: Fitted, what: str, values: Any, inputs: Any) -> tuple[Any, Any]:
    """Where a fit took some columns for inputs unasked, they may still come among the states."""
    columns, data = model.estimate.diagnostics.get("columns"), model.data
    if not columns or values is None:
        return values, inputs
    try:
        named = dict(zip(columns, by_name(what, values, columns).T, strict=True))
    except InputError:
        return values, inputs
    settings = [name for name in data.input_names if name in named]
    if settings and (inputs is None or len(settings) < len(data.input_names)):
        others = [name for name in data.input_names if name not in named]
        given = dict(
            zip(
                others,
                input_rows(inputs, np.size(inputs) // max(len(others), 1), others).T,
                strict=True,
            )
        )
        inputs = given | {name: named[name] for name in settings}
    return {name: named[name] for name in data.names}, inputs


def _with_outputs(run: Run, t: Floats, states: Floats, forcing: Any, values: list[float]) -> Floats:
    if not (dynamics := run.model.dynamics).outputs:
        return states
    signals = np.empty((len(t), 0)) if forcing is None else forcing(t)
    return np.column_stack([states, dynamics.readings(states, signals, values)])


def _labelled(model: Fitted, stamps: Cells, values: Floats) -> xr.DataArray:
    unit, outputs = model.data.time_unit, [output.name for output in model.dynamics.outputs]
    time = xr.Variable("time", stamps, {"units": unit} if unit and stamps.dtype.kind == "f" else {})
    coords = {"time": time, "state": [*model.library.states, *outputs]}
    return xr.DataArray(values, coords, ("time", "state"))


def follow(model: Fitted, record: Record, start: Floats, t: Floats) -> Trajectory:
    """The model's solution at times `t`, under the inputs of `record`."""
    run = Run(model, next((k for k, own in enumerate(model.data.records) if own is record), 0))
    return run.follow(start, t, run.forcing(record.t, record.inputs), 100_000 + 20 * len(record.t))


def predict(model: Fitted, u: Any, inputs: Any) -> xr.DataArray:
    run, names = Run(model), model.data.input_names
    coords: dict[Any, Any] = {"state": list(model.library.states)}
    if isinstance(u, xr.DataArray | xr.Dataset):
        coords |= {name: c.variable for name, c in u.coords.items() if c.dims == ("time",)}
    t = coords["time"].values if "time" in coords and coords["time"].dtype.kind == "f" else None
    u, inputs = _apart_from_settings(model, "u", u, inputs)
    states = all_states(run, "u", u, t)
    if inputs is None and names and set(names) <= set(getattr(u, "keys", tuple)()):
        inputs = u
    signals = input_rows(inputs, len(states), names)
    if model.dynamics.signals != names:
        t = run.record.t if t is None and len(states) == len(run.record.t) else t
        if t is None or (np.diff(t) <= 0).any():
            raise InputError(
                "these equations depend on the time, so u needs a coordinate of increasing times"
            )
        signals = forcing(t) if (forcing := run.forcing(t, signals)) else signals
    return xr.DataArray(run.field(states, signals), coords, ("time", "state"))


def right_hand_side(model: Fitted, t: float, u: Any, inputs: Any) -> Floats:
    run, u = Run(model), np.atleast_1d(np.asarray(u, dtype=float))
    states, names = u.reshape(len(u), -1).T, model.data.input_names  # columns, when vectorised
    columns = model.estimate.diagnostics.get("columns", ())
    if len(u) == len(columns) and (
        (inputs is None and names) or len(u) != len(model.library.states)
    ):
        own, inputs = _apart_from_settings(model, "u", states, inputs)
        changes = np.zeros_like(states.T)  # a setting stays as it is
        changes[[columns.index(name) for name in own]] = right_hand_side(
            model, t, np.array([*own.values()]), inputs
        )
        return changes.reshape(u.shape)
    if len(u) != len(model.library.states) and len(u) == len(measured_states(model)):
        states = all_states(run, "u", states, np.full(len(states), t))

    def inputs_at(time: float) -> Floats:
        return input_rows(inputs(time) if callable(inputs) else inputs, len(states), names)

    dynamics = model.dynamics
    late = [
        inputs_at(t - dynamics.filled(d.lag, run.values).value)[:, d.source]
        for d in dynamics.delays
    ]
    signals = np.column_stack([inputs_at(t), *[np.full(len(states), t)] * dynamics.timed, *late])
    return model.field(states, signals).T[: len(u)].reshape(u.shape)


def all_states(run: Run, what: str, values: Any, t: Floats | None) -> Floats:
    """Rows of all states. Unmeasured ones that are not given are as fitted: at the times `t`, or
    without those where the measured ones came nearest."""
    states, measured = run.model.library.states, measured_states(run.model)
    try:
        return by_name(what, values, states)
    except InputError:
        if len(measured) == len(states) or not (given := _given(values, states, measured)):
            raise
    rows, columns = by_name(what, values, given), [states.index(name) for name in given]
    if t is not None and len(t) == len(rows):
        whole = run.fitted_at(t)
    elif len(rows) == len(fitted := run.model.estimate.states):
        whole = fitted.copy()
    else:
        from scipy.spatial import KDTree

        scale = run.scale[columns]
        whole = fitted[KDTree(fitted[:, columns] / scale).query(np.nan_to_num(rows) / scale)[1]]
    whole[:, columns] = rows
    return whole


def _given(values: Any, states: Sequence[str], measured: Sequence[str]) -> list[str]:
    labels = set(values.keys()) if hasattr(values, "keys") else set()
    return [name for name in states if name in measured or name in labels]


def by_name(what: str, values: Any, names: Sequence[str]) -> Floats:
    """One point or rows of them, as (row, name). Labelled values are matched by name."""
    if isinstance(values, xr.Dataset):
        values = {name: array.values for name, array in values.data_vars.items()}
    elif isinstance(values, xr.DataArray) and values.dims == ("state",):
        values = values.to_series()
    if isinstance(values, pd.Series) and set(names) & set(values.index):
        values = values.to_dict()
    if isinstance(values, Mapping):
        values = {name: np.atleast_1d(as_cells(value)) for name, value in values.items()}
        length = max(map(len, values.values()), default=1)
        values = {k: np.repeat(v, length) if len(v) == 1 else v for k, v in values.items()}
    labels, columns = as_columns(what, [values] if np.isscalar(values) else _at_least_1d(values))
    if len(columns) == 1 < len(names) and len(columns[0]) == len(names) and labels != [names[0]]:
        labels, columns = list(range(len(names))), list(columns[0][:, None])
    table = Table(
        tuple(labels), tuple(columns), count_from_zero(len(columns[0]) if columns else 0), what
    )
    unrelated = len(names) == 1 == len(columns) and not isinstance(values, Mapping)
    if any(isinstance(label, str) for label in labels) and not unrelated:
        short = {name: names[k] for name, k in spellings(names).items() if names[k] not in labels}
        labels = [short.get(str(label), label) for label in labels]
        if absent := [name for name in names if name not in labels]:
            raise InputError(f"{what} has no value for {listed(absent)}")
        return np.column_stack([read_numbers(table, labels.index(name)) for name in names])
    if len(columns) != len(names):
        raise InputError(
            f"{what} needs one value for each of {listed(names)}, got shape {np.shape(values)}"
        )
    return np.column_stack([read_numbers(table, j) for j in range(len(names))])


def input_rows(inputs: Any, length: int, names: Sequence[str]) -> Floats:
    """The inputs at `length` samples; a single row holds for all of them."""
    if not names:
        if inputs is not None:
            raise InputError("this model has no inputs")
        return np.empty((length, 0))
    if inputs is None:
        raise InputError(f"this model needs its inputs ({listed(names)}); pass inputs")
    rows = by_name("inputs", inputs, names)
    if len(rows) not in (1, length):
        raise InputError(f"inputs needs one row, or one for each of {length}, got {len(rows)}")
    if np.isnan(rows).any():
        raise InputError(f"inputs, row {np.isnan(rows).any(axis=1).argmax()}: a value is missing")
    return np.broadcast_to(rows, (length, len(names)))


def _at_least_1d(values: Any) -> Any:
    return np.reshape(np.asarray(values), 1) if getattr(values, "ndim", 1) == 0 else values


def _clock(t: Any, data: Measurements) -> tuple[Cells, Floats]:
    """The times as given, and as numbers on the model's clock."""
    if np.isscalar(t) or getattr(t, "ndim", 1) == 0:
        raise InputError(f"t must be a list of times that starts with that of u0, got {t!r}")
    _, columns = as_columns("t", t)
    if len(columns) != 1:
        raise InputError(f"t must be a list of times, got shape {np.shape(t)}")
    stamps = read_times(Table(("t",), (columns[0],), count_from_zero(len(columns[0]))), 0)
    if stamps.dtype.kind == "f":
        times = stamps
    elif data.time_unit is None:
        raise InputError("t holds dates or durations, but the model's time has no unit")
    elif stamps.dtype.kind == "m":
        times = elapsed(stamps, data.time_unit)
    else:
        times = elapsed(stamps - np.datetime64(data.time_origin or stamps[0]), data.time_unit)
    if np.isnan(times).any() or (np.diff(times) <= 0).any():
        raise InputError("the times to simulate must increase, and none may be missing")
    return stamps, times


def _sampled_inputs(inputs: Any, t: Floats, names: Sequence[str]) -> tuple[Floats, Floats]:
    """Times that include `t`, and the inputs at them."""
    if callable(inputs) and names:
        t = np.union1d(t, np.linspace(t[0], t[-1], _INPUT_SAMPLES)) if len(t) > 1 else t
        t = t[np.r_[True, np.diff(t) > 1e-9 * (t[-1] - t[0])]]
        inputs = _sampled(inputs, t)
    return t, input_rows(inputs, len(t), names)


def _sampled(function: Callable[[float], Any], t: Floats) -> Any:
    values = [function(time) for time in t.tolist()]
    return (
        pd.DataFrame(values)
        if isinstance(values[0], Mapping)
        else np.array(values).reshape(len(t), -1)
    )
