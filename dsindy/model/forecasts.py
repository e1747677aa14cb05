"""How well a model forecasts measurements, without differentiating their noise.

One simulation from a noisy first sample soon says more about that sample, or about chaos, than
about the equations. So the record is cut into windows of about one oscillation, and each is
simulated from the initial state that suits it best.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from dsindy.core.arrays import Floats
from dsindy.core.errors import InputError
from dsindy.data.coercion import as_measurements
from dsindy.data.measurements import Measurements, Record
from dsindy.data.repairs import unwrapped
from dsindy.data.tables.clock import SECONDS
from dsindy.data.tables.table import listed
from dsindy.equations.doses import doses_in
from dsindy.equations.experiments import (
    Protocol,
    as_amounts,
    labels_in,
    marks_in,
    origin_of,
)
from dsindy.equations.posing import recast
from dsindy.model.fitted import Fitted
from dsindy.model.running import Run, Scenario, measured_states, typical_sizes
from dsindy.model.tracing import Trace

_LEAST_SAMPLES = 8  # in a window, where the record has as many
_LOOKALIKES = 8
_WORST = 10.0  # the error that a blown-up forecast is charged, in standard deviations


def score(model: Fitted, data: Measurements, horizon: float | None, most: int = 0) -> float:
    """1 − Σ(forecast − u)² / Σ(window's mean − u)², averaged over the states that vary; with
    `most`, on about so many of the windows."""
    data = model.cleaned if data is model.data else data
    scale = typical_sizes(model.cleaned)
    spread = np.nanstd(data.u, axis=0)
    varies = spread > 1e-12 * typical_sizes(data)
    spread = np.where(varies, spread, scale)
    missed, total = np.zeros((2, len(scale)))
    labels = [record.label for record in model.data.records]
    for record in data.records:
        run = Run.labelled(model, record.label if record.label in labels else None)
        if run.dynamics.has_events and not run.dynamics.noises:
            measured = np.ma.masked_invalid(record.u / spread)
            total += np.square(measured.anom(axis=0).filled(0)).sum(axis=0)
            missed += np.square(_whole_errors(run, record, spread)).sum(axis=0)
            continue
        history = run.forcing(record.t, record.inputs) if model.estimate.solution else None
        windows = list(_windows(record, spread, horizon))
        for window in windows[:: 1 + len(windows) * len(data.records) // most if most else 1]:
            measured = np.ma.masked_invalid(window.u / spread)
            total += np.square(measured.anom(axis=0).filled(0)).sum(axis=0)
            forcing = run.forcing(window.t, window.inputs) if history is None else history
            missed += np.square(_errors(run, window, forcing, spread)).sum(axis=0)
    if horizon and not total.any() and varies.any():
        raise InputError(f"horizon must span at least two samples, got {horizon:g}")
    if not (counted := varies & (total > 0)).any():
        raise InputError("no state changes in these measurements, so there is nothing to score")
    return float(np.mean(1 - missed[counted] / total[counted]))


def as_fitted(
    model: Fitted, t: Any, u: Any, inputs: Any, time: str | None, group: str | None
) -> Measurements:
    """New measurements, `matched` and then treated as the fit treated its own."""
    own, found = model.data, model.estimate.diagnostics
    is_table = u is None and inputs is None
    if is_table and (model.dynamics.doses or any(each.by for each in model.dynamics.parameters)):
        return _as_written(model, t, time, group)
    columns = tuple(found.get("columns", own.names))
    before = replace(
        own, names=columns, input_names=tuple(n for n in own.input_names if n not in columns)
    )
    try:
        data = recast(matched(before, t, u, inputs, time, group), own.names, own.input_names)
    except InputError:
        if columns == own.names:
            raise
        data = matched(own, t, u, inputs, time, group)
    return unwrapped(
        data, {n: turn for n, turn in found.get("turns", {}).items() if n in own.names}
    )


def _as_written(model: Fitted, table: Any, time: str | None, group: str | None) -> Measurements:
    """Its columns take their roles from the equations. Each trajectory is called like a fitted one
    that has its labels."""
    own, grouped = model.data, [each for each in model.dynamics.parameters if each.by]
    data = table
    if not isinstance(table, Measurements):
        data = as_measurements(table, time=time, group=group, time_unit=own.time_unit)
    _positions("columns", own.names + own.input_names, data.names + data.input_names, "")
    known = [*zip(*(each.labels for each in grouped), strict=True)]
    records = list(
        recast(as_amounts(data, model.dynamics.doses), own.names, own.input_names).records
    )
    for k, labels in enumerate(zip(*(labels_in(data, each.by) for each in grouped), strict=True)):
        if labels not in known:
            raise InputError(f"no fitted trajectory has the label {listed(labels)}")
        if not any(
            r.label == records[k].label and x == labels
            for r, x in zip(own.records, known, strict=True)
        ):
            records[k] = replace(records[k], label=own.records[known.index(labels)].label)
    data = replace(data, records=tuple(records), names=own.names, input_names=own.input_names)
    return matched(own, data, None, None, None, None)


def matched(
    fitted: Measurements, t: Any, u: Any, inputs: Any, time: str | None, group: str | None
) -> Measurements:
    """New measurements with the states, inputs and unit of time of the `fitted` ones."""
    data = t
    if not isinstance(t, Measurements):
        named = inputs is None and u is None and fitted.input_names
        data = as_measurements(
            t, u, names=fitted.names, inputs=fitted.input_names if named else inputs,
            time=time, group=group, time_unit=fitted.time_unit, rename=False,
        )  # fmt: skip
    if data.time_origin and not fitted.time_unit:
        raise InputError("these times are dates, but the model's time has no unit")
    pace = 1.0
    if data.time_unit and fitted.time_unit:
        pace = SECONDS[data.time_unit] / SECONDS[fitted.time_unit]
    states = _positions("states", fitted.names, data.names, "u")
    controls = _positions("inputs", fitted.input_names, data.input_names, "input")
    records = (
        Record(r.t, r.u[:, states], r.inputs[:, controls], r.label, regimen=r.regimen).on_a_clock(
            pace
        )
        for r in data.records
    )
    return replace(fitted, records=tuple(records))


def _positions(kind: str, wanted: Sequence[str], found: Sequence[str], prefix: str) -> list[int]:
    """Where each wanted name is; unnamed columns are taken in order."""
    if set(wanted) <= set(found):
        return [found.index(name) for name in wanted]
    if list(found) == [f"{prefix}{k + 1}" for k in range(len(wanted))]:
        return list(range(len(wanted)))
    raise InputError(f"the model's {kind} are {listed(wanted)}, got {listed(found) or 'none'}")


def _windows(record: Record, spread: Floats, horizon: float | None) -> Iterator[Record]:
    """Equal parts of each unbroken stretch of `record`."""
    steps = np.diff(record.t)
    span = horizon or max(4 * _memory(record.u / spread), _LEAST_SAMPLES) * np.median(steps)
    for rows in np.split(np.arange(len(record.t)), np.flatnonzero(steps > span) + 1):
        t = record.t[rows]
        edges = np.linspace(t[0], t[-1], int(np.clip(round(np.ptp(t) / span), 1, len(t))) + 1)
        for part in np.split(rows, np.searchsorted(t, edges[1:-1])):
            if len(part) > 1:
                yield record.part(part)


def _memory(u: Floats) -> int:
    """The lag at which states differ half as much as unrelated ones do: a quarter period.

    Differences are counted from those at lag 1, which are mostly noise.
    """
    masked = np.ma.masked_invalid(u)
    unrelated, near = 2 * masked.var(axis=0).sum(), None
    for lag in np.unique(np.geomspace(1, len(u) - 1, 100).astype(int)):
        difference = np.square(masked[lag:] - masked[:-lag]).mean(axis=0).sum()
        if difference is not np.ma.masked:
            near = difference if near is None else near
            if difference >= (near + unrelated) / 2:
                return int(lag)
    return len(u)


def _whole_errors(run: Run, record: Record, spread: Floats) -> Floats:
    """With jumps or a past, a window could not begin anywhere: the record is one forecast."""
    dynamics, m, count = run.dynamics, len(run.scale), len(measured_states(run.model))
    marks = marks_in(dynamics, run.model.data, record)
    curves, doses = (
        run.curves(record.t, record.inputs),
        doses_in(dynamics, record.t, record.inputs, record.regimen),
    )
    protocol = Protocol(origin_of(dynamics, record.t, marks), curves, doses, marks)
    trace = replace(Trace.as_recorded(run, record.t), protocol=protocol)

    def forecast(start: Floats) -> Floats:
        return np.delete(trace.solve(run.values, start).states, slice(count, m), axis=1)

    first = np.where(np.isnan(record.u[0, :count]), trace.start[:count], record.u[0, :count])
    starts = [trace.start, np.append(first, trace.start[count:])]
    return _least_errors(forecast, starts, run, record.u, spread)


def _errors(run: Run, window: Record, forcing: Any, spread: Floats) -> Floats:
    def forecast(start: Floats) -> Floats:
        if not run.dynamics.has_events:
            return run.columns(window.t, run.follow(start, window.t, forcing).states, forcing)
        scenario = Scenario(window.t, start, np.ones(len(start), bool), (window.t, window.inputs))
        hidden = slice(len(measured_states(run.model)), len(start))
        return np.delete(Trace.of(run, scenario).solve(run.values).states, hidden, axis=1)

    return _least_errors(forecast, _starts(run, window, spread), run, window.u, spread)


def _least_errors(
    forecast: Callable[[Floats], Floats], starts: list[Floats], run: Run, u: Floats, spread: Floats
) -> Floats:
    """Forecast minus measurement in units of `spread`, from the best initial state."""
    from scipy.optimize import least_squares

    present, n = ~np.isnan(u), len(measured_states(run.model))
    unit = np.append(spread[:n], run.scale[n:] / 2)

    def errors_from(start: Floats) -> Floats:
        error = np.nan_to_num((forecast(start) - u) / spread, nan=_WORST).clip(-_WORST, _WORST)
        return np.where(present, error, 0.0).ravel()

    guess = (
        starts[0]
        if len(starts) == 1
        else min(starts, key=lambda x: np.square(errors_from(x)).sum())
    )

    def errors(shift: Floats) -> Floats:
        return errors_from(guess + shift * unit)

    def slopes(shift: Floats) -> Floats:
        base = errors(shift)
        return (
            np.array([errors(shift + step) - base for step in 1e-5 * np.eye(len(shift))]).T / 1e-5
        )

    best = least_squares(errors, np.zeros(len(guess)), slopes, ftol=1e-6, max_nfev=30)
    return best.fun.reshape(u.shape)


def _starts(run: Run, window: Record, spread: Floats) -> list[Floats]:
    """The first measurements. With unmeasured states, the fitted states most like them."""
    present, fitted = ~np.isnan(window.u), run.model.estimate.states
    first = window.u[present.argmax(axis=0), np.arange(len(spread))]
    first = np.where(present.any(axis=0), first, np.nanmean(run.model.data.u, axis=0))
    if run.model.library.states == run.model.data.names:
        return [first]
    apart = np.nan_to_num(np.square((run.model.data.u - first) / spread), nan=1.0).sum(axis=1)
    return [*run.fitted_at(window.t[:1]), *fitted[np.argsort(apart)[:_LOOKALIKES]]]
