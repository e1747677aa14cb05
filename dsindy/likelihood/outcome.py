"""From the engine's choice to an `Estimate` at the samples, in the user's terms."""

from dataclasses import replace
from typing import Any

import numpy as np

from dsindy.core.arrays import Floats, Integers
from dsindy.data.measurements import Measurements
from dsindy.equations.dynamics import TIME, Dynamics
from dsindy.equations.field import VectorField
from dsindy.equations.inputs import curves
from dsindy.equations.library import Library
from dsindy.equations.solution import Solution
from dsindy.likelihood.doubts import doubts, other_form
from dsindy.likelihood.finishing import for_simulation, moderated, settled, with_best_starts
from dsindy.likelihood.gaps import fill_gaps
from dsindy.likelihood.inference.agreement import as_own_solution
from dsindy.likelihood.refinement import Fit
from dsindy.likelihood.residuals import unexplained
from dsindy.likelihood.selection import Selection, standing
from dsindy.likelihood.solutions import covariance_of, solution_of
from dsindy.likelihood.written.channels import by_channel
from dsindy.likelihood.written.profiles import profiles
from dsindy.model.estimate import Alternative, Estimate

_LEAST_ODDS = 0.01


def as_estimate(
    selection: Selection,
    data: Measurements,
    rows: Integers,
    terms: Library,
    sigma: Floats,
    dynamics: Dynamics | None = None,
) -> Estimate:
    """`rows` are those of `cut_at_gaps`, or with `dynamics` those of `in_channels`."""
    selection = settled(with_best_starts(selection))
    best, temper = selection.fits[0], selection.temper
    guess, channels = best.guess, best.guess.mesh.data
    rivals = [(fit, odds) for fit, odds in selection.rivals() if odds > _LEAST_ODDS]
    shown = moderated(for_simulation(selection))
    shown = as_own_solution(shown, hold_parameters=shown is not best)
    fits = [shown, *(fit for fit, _ in rivals)]
    used = np.any([fit.guess.support for fit in fits], axis=(0, 1))
    if dynamics is None and not used[len(terms) :].any():
        solution = None
        found = [_on_terms(fit, len(terms), temper) for fit in fits]
        field = VectorField(terms, found[0][0])
    else:
        solutions = [solution_of(fit, terms, temper, used) for fit in fits]
        found = [(s.vector_field().coefficients, s.coefficient_covariance()) for s in solutions]
        solution = replace(solutions[0], profiles=profiles(best, temper) if dynamics else {})
        solution = replace(solution, trajectories=len(data.records))
        field = solution.vector_field()

    data = replace(data, input_kinds=guess.mesh.input_kinds)
    states, outliers = shown.guess.states.T[guess.mesh.samples], np.zeros(data.u.shape, dtype=bool)
    columns = [channels.names.index(name) for name in data.names]
    flagged = guess.mesh.sensors.outliers[:, columns]
    if dynamics is None:
        timed = data if field.library.inputs == data.input_names else _with_time(data)
        states, outliers[rows] = fill_gaps(timed, rows, states, field), flagged
    else:
        states, outliers = states[rows], flagged[rows]
    return Estimate(
        field.coefficients,
        states,
        _derivatives(data, states, field, solution),
        np.sqrt(guess.noise[columns]),
        found[0][1],
        tuple(
            Alternative(c, odds, cov) for (c, cov), (_, odds) in zip(found[1:], rivals, strict=True)
        ),
        tuple(doubts(selection, by_channel(sigma, data, channels), solution)),
        _diagnostics(selection),
        solution,
        tuple(guess.mesh.sensors.laws[k] for k in columns),
        tuple((row, column) for row, column in np.argwhere(outliers).tolist()),
        data.input_kinds,
    )


def _on_terms(fit: Fit, count: int, temper: float) -> tuple[Floats, Floats]:
    """The coefficients and their covariance, without the parameters of shapes that have gone."""
    first = len(fit.guess.parameters)
    return fit.guess.coefficients[:, :count], covariance_of(fit, temper)[first:, first:]


def _with_time(data: Measurements) -> Measurements:
    records = (replace(r, inputs=np.column_stack([r.inputs, r.t])) for r in data.records)
    return replace(data, records=tuple(records), input_names=(*data.input_names, TIME))


def _derivatives(
    data: Measurements, states: Floats, field: VectorField, solution: Solution | None
) -> Floats:
    if solution is None:
        return field(states, data.inputs)
    parts, own = [], any(parameter.each for parameter in solution.dynamics.parameters)
    for k, (record, x) in enumerate(zip(data.records, data.split(states), strict=True)):
        inputs, t = curves(record.t, record.inputs, data.input_kinds), record.t
        forcing = solution.dynamics.forcing(inputs, solution.of(k), t[0], t[-1] + record.step)
        field = solution.vector_field(k) if own else field
        parts.append(field(x, None if forcing is None else forcing(t)))
    return np.concatenate(parts)


def _diagnostics(selection: Selection) -> dict[str, Any]:
    best = selection.fits[0]
    guess, names = best.guess, np.array(best.guess.mesh.data.names)
    return {
        "probability": selection.probability,
        "drift": [0.0 if best.exact else float(drift) ** 0.5 for drift in guess.drift],
        "correlation_length": selection.temper,
        "nodes": len(guess.mesh),
        "score": standing(selection.fits),
        "unexplained": names[unexplained(best)].tolist(),
        "unresolved_noise": names[_lost_in_drift(best)].tolist(),
        "notes": [*_on_the_sensors(best), *filter(None, [other_form(selection)])],
    }


def _lost_in_drift(fit: Fit) -> Any:
    """The channels whose noise is far below what the drift adds from one sample to the next."""
    guess, m = fit.guess, len(fit.guess.drift)
    per_sample = guess.drift * guess.mesh.paces.sum() / np.maximum(guess.mesh.counts[:m], 1)
    lost = guess.noise < np.maximum(
        np.pad(per_sample / 50, (0, len(guess.noise) - m)), 2 * guess.floor
    )
    return lost & fit.last.setting.measured & np.isnan(fit.last.setting.given) & (not fit.exact)


def _on_the_sensors(fit: Fit) -> list[str]:
    mesh, notes = fit.guess.mesh, []
    sensors, u = mesh.sensors, mesh.data.u
    for k, name in enumerate(mesh.data.names):
        for side, words in (1, "at least"), (-1, "at most"):
            if len(limits := u[sensors.sides[:, k] == side, k]):
                limit = f"{limits[0]:g}" if not np.ptp(limits) else "their limits"
                notes.append(
                    f"{len(limits)} values of {name} are clipped, and count as {words} {limit}"
                )
        if sensors.memory[k]:
            notes.append(
                f"The noise of {name} is correlated over a time of {sensors.memory[k]:.3g}"
            )
        if sensors.quantum[k]:
            notes.append(f"The noise of {name} is mostly its rounding to {sensors.quantum[k]:.3g}")
    return notes
