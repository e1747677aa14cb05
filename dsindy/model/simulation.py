"""Running a model forward, from states, times and inputs in the forms that users have them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from dsindy.core.arrays import Floats, Mask
from dsindy.core.errors import InputError, check_integer, warn
from dsindy.data.coercion import as_columns
from dsindy.data.measurements import Measurements, Record
from dsindy.data.tables.clock import elapsed, read_times
from dsindy.data.tables.frames import as_cells
from dsindy.data.tables.headings import names_time
from dsindy.data.tables.numerals import read_numbers
from dsindy.data.tables.table import Cells, Table, count_from_zero, listed
from dsindy.equations.dynamics import Dynamics
from dsindy.equations.expressions import spellings
from dsindy.equations.field import Status, Trajectory
from dsindy.model.bands import solved, spread_of
from dsindy.model.fitted import Fitted
from dsindy.model.running import Run, Scenario, measured_states, past, solve, typical_sizes  # noqa: F401  (released here)
from dsindy.model.subjects import population_of
from dsindy.model.tracing import MAX_STEPS
from dsindy.model.treatment import regimen_in, with_its_labels

_INPUT_SAMPLES = 20_000  # of an input given as a function


def simulate(
    model: Fitted, u0: Any, t: Any, inputs: Any, trajectory: Any = None, seed: Any = None
) -> xr.DataArray:
    run = with_its_labels(Run.labelled(model, trajectory), inputs, trajectory is not None)
    stamps, times = _clock(t, model.data)
    random = None if seed is None else np.random.default_rng(check_integer("seed", seed, 0))
    if random and run.is_new and (population := population_of(model)):
        run = replace(run, drawn=population.new(random, 1)[0])
    result = solved(run, _scenario(run, u0, times, inputs), random)
    if result.status is not Status.FINISHED:
        reached = stamps[max(np.isfinite(result.states[:, 0]).sum() - 1, 0)]
        cure = "simulate a shorter time" + ", or look for jumps that never end" * bool(
            model.dynamics.jumps
        )
        warn(
            f"the simulation blew up after t = {reached}, and is NaN from there; "
            "start nearer the measured states, or fit with a lower degree"
            if result.status is Status.BLEW_UP
            else f"the simulation was given up after t = {reached} and {MAX_STEPS:,} steps, and "
            f"is NaN from there; {cure}"
        )
    return _labelled(model, stamps, result.states)


def band(
    model: Fitted, u0: Any, t: Any, inputs: Any, trajectory: Any, level: float
) -> xr.DataArray:
    run = with_its_labels(Run.labelled(model, trajectory), inputs, trajectory is not None)
    stamps, times = _clock(t, model.data)
    paths = spread_of(run, _scenario(run, u0, times, inputs), level)
    ends = [_labelled(model, stamps, each) for each in paths]
    return xr.concat(ends, "bound").assign_coords(bound=["low", "high"]).transpose(..., "bound")


def _scenario(run: Run, u0: Any, t: Floats, inputs: Any) -> Scenario:
    model, dynamics = run.model, run.dynamics
    u0, inputs = _apart_from_settings(model, "u0", u0, inputs)
    start = run.fitted_at(t[:1]) if u0 is None else all_states(run, "u0", u0, t[:1])
    if len(start) != 1:
        raise InputError(f"u0 needs one number for each of {listed(model.library.states)}")
    regimen = regimen_in(dynamics, inputs, t)
    if isinstance(inputs, Mapping) and (
        labels := {p.by for p in dynamics.parameters} - {*dynamics.inputs}
    ):
        inputs = {name: value for name, value in inputs.items() if name not in labels} or None
    if inputs is None and (dynamics.has_events or dynamics.random):
        sampled = run.record.t, run.record.inputs
    else:
        if dynamics.doses and isinstance(inputs, pd.DataFrame | pd.Series):
            inputs = inputs.fillna(dict.fromkeys(dynamics.doses, 0) if inputs.ndim > 1 else 0)
        sampled = _with_doses(dynamics, inputs, *_sampled_inputs(inputs, t, model.data.input_names))
    scenario = Scenario(t, start[0], ~_left_out(run, u0), sampled, not callable(inputs), regimen)
    if dynamics.conditions and not dynamics.has_events:
        forcing = run.forcing(*sampled, scenario.sampled)
        return replace(scenario, start=run.as_stated(start[0], t[0], forcing, ~scenario.given))
    if dynamics.has_events and not scenario.given.any():
        _check_not_early(run, t[0])
    return scenario


def _with_doses(dynamics: Dynamics, inputs: Any, t: Floats, rows: Floats) -> tuple[Floats, Floats]:
    """A single amount is one dose, at the first time."""
    if dynamics.doses and callable(inputs):
        raise InputError(
            f"give {dynamics.doses[0]} as its amounts at the times t, not as a function"
        )
    rows = rows.copy()
    for name in dynamics.doses:
        is_single = isinstance(inputs, Mapping) and np.size(inputs.get(name, ())) == 1
        if is_single or len(by_name("inputs", inputs, dynamics.inputs)) == 1:
            rows[1:, dynamics.inputs.index(name)] = 0.0
    return t, rows


def _check_not_early(run: Run, time: float) -> None:
    """Unless the equations say what was before their start."""
    solution, dynamics = run.model.estimate.solution, run.dynamics
    is_known = dynamics.rest or dynamics.memories or len(dynamics.zeros) == len(dynamics.states)
    origin = solution.origins.times[run.index] if solution and solution.origins else -np.inf
    if not is_known and time < origin - 1e-9 * run.record.step:
        raise InputError(
            f"the fitted solution starts at t = {origin:g}; simulate from there, or give u0"
        )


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
    run, names = Run.labelled(model), model.data.input_names
    coords: dict[Any, Any] = {"state": list(model.library.states)}
    if isinstance(u, xr.DataArray | xr.Dataset):
        coords |= {name: c.variable for name, c in u.coords.items() if c.dims == ("time",)}
    t = coords["time"].values if "time" in coords and coords["time"].dtype.kind == "f" else None
    t = _times_of(model, u) if t is None and isinstance(u, pd.DataFrame) else t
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
        curves = run.curves(t, signals) + past(run.dynamics, t, states)
        forcing = run.dynamics.forcing(curves, run.values, t[0], t[-1])
        signals = forcing(t) if forcing else signals
    return xr.DataArray(run.field(states, signals), coords, ("time", "state"))


def _times_of(model: Fitted, frame: pd.DataFrame) -> Floats | None:
    """Its column that is named as a time is, if that lies within the fit's only trajectory."""
    others = frame.drop(columns=[*model.library.variables], errors="ignore").select_dtypes("number")
    if len(model.data.records) > 1 or not (names := [*filter(names_time, others)]):
        return None
    t, (first, last) = others[names[0]].to_numpy(float), model.data.t[[0, -1]]
    return t if ((first <= t) & (t <= last)).all() else None


def right_hand_side(model: Fitted, t: float, u: Any, inputs: Any) -> Floats:
    if model.dynamics.jumps or model.dynamics.memories:
        raise InputError("a right-hand side cannot hold jumps or delayed states; use simulate")
    run, u = Run.labelled(model), np.atleast_1d(np.asarray(u, dtype=float))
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
