"""From a stated problem to the user's model."""

import contextlib
from dataclasses import replace
from typing import Any

import numpy as np

from dsindy.core.arrays import Floats
from dsindy.core.errors import InputError
from dsindy.core.progress import is_interrupt, on_interrupt
from dsindy.data.measurements import Measurements
from dsindy.data.tables.table import listed
from dsindy.equations.solution import Origins, Solution
from dsindy.likelihood.budget import Budget, OutOfTime
from dsindy.likelihood.objective.descent import FINAL, descend
from dsindy.likelihood.objective.objective import Objective, Point, Terms
from dsindy.likelihood.objective.problem import StatedProblem
from dsindy.likelihood.objective.solving import Solver
from dsindy.likelihood.objective.starts import Starts
from dsindy.likelihood.observations.sensors import STATED
from dsindy.model.estimate import Criteria, Estimate
from dsindy.model.running import derivatives_at

_FOR_THE_STARTS = 0.93  # of a budget
_TOLERANCE = 1e-10
_PROFILE = np.linspace(-4, 4, 17)  # standard deviations
_OPEN = 2.5  # the standard deviation of a logarithm that the data leave open
_WAITS = 4.0 ** np.arange(16)  # times an experiment's length


def at_nominal_values(problem: StatedProblem) -> tuple[Measurements, Estimate]:
    if lacking := [each.name for each in problem.unknowns if np.isnan(each.nominal)]:
        raise InputError(f"there is no nominalValue for {listed(lacking)}")
    objective, values = Objective(problem), np.array([each.nominal for each in problem.unknowns])
    place = objective.place_of(values)
    sizes = objective.sizes_at(place, 1e-6)
    if sizes is None or (terms := objective.terms_at(place, sizes, _TOLERANCE)) is None:
        raise InputError("at the nominal values the equations cannot be solved, or come to no rest")
    note = "These are the nominal values, and nothing was fitted"
    return _outcome(
        objective, values, sizes, terms, np.zeros((len(values),) * 2), {"notes": [note]}, []
    )


def at_the_optimum(problem: StatedProblem, seconds: float | None) -> tuple[Measurements, Estimate]:
    if not problem.unknowns:
        return at_nominal_values(problem)
    objective = Objective(problem)
    cut = _search(starts := Starts(objective, problem.seed), seconds)
    if not starts.points:
        raise InputError(
            f"the equations could not be solved from any of {len(starts.outcomes)} starts; narrow "
            "the bounds, or give nominal values"
        )
    best, ending = starts.points[0], Budget(seconds and (1 - _FOR_THE_STARTS) * seconds, binds=True)
    with contextlib.suppress(OutOfTime), ending.spending():
        best = descend(objective, best.place, FINAL, best.sizes) or best
    tries = (objective.terms_at(best.place, best.sizes, each) for each in (_TOLERANCE, 1e-7, 1e-5))
    if (terms := next(filter(None, tries), None)) is None:
        raise InputError(
            "the equations cannot be solved closely at the best values; narrow the bounds"
        )
    count, hits = len(starts.outcomes), len(starts.hits)
    optima = [(each.cost + objective.constant) / 2 for each in starts.points]
    notes = [f"The best optimum was met in {hits} of {count} starts"]
    doubts = [
        f"this is only the best optimum so far, met in {hits} of {count} starts, as the search was "
        f"cut short {cut}"
    ] * bool(cut)
    covariance, values = _covariance(objective, best), objective.values_at(best.place)
    names, is_open = (
        np.array([each.name for each in problem.unknowns]),
        covariance.diagonal() > _OPEN**2,
    )
    if (is_bound := (abs(objective.bounds - best.place) < 1e-9).any(axis=0)).any():
        notes.append(f"On their bounds: {listed(names[is_bound], 30)}")
    if is_open.any():
        doubts.append(
            f"the data do not determine {listed(names[is_open], 30)}; their intervals are only "
            "rough, so fix some of them, or measure more"
        )
    found = {"notes": notes, "starts": count, "hits": hits, "optima": optima}
    return _outcome(objective, values, best.sizes, terms, covariance, found, doubts)


def _search(starts: Starts, seconds: float | None) -> str | None:
    """By what it was cut short, if it was."""
    budget = Budget(seconds and _FOR_THE_STARTS * seconds)
    try:
        with budget.spending(), contextlib.closing(starts.run()) as outcomes:
            for outcome in outcomes:
                budget.binds |= outcome.point is not None
                if starts.is_settled:
                    break
                if starts.is_spent and not (seconds and budget.binds):
                    return "by its limit of work; give it more with budget="
    except OutOfTime:
        return f"by its budget of {seconds:g} s; give it more with budget="
    except (KeyboardInterrupt, SystemError) as error:
        if not (is_interrupt(error) and (tell := on_interrupt.get()) and starts.points):
            raise
        tell()
        return "by Ctrl-C; let it run on"
    return None


def _covariance(objective: Objective, point: Point) -> Floats:
    """In the steps' measure. No unknown varies by more than its bounds allow."""
    widths = np.clip(np.ptp(objective.bounds, axis=0) / 3, 1e-9, 10)
    stacked = np.concatenate([point.system[:, 1:], np.diag(1 / widths)])
    root = np.linalg.inv(np.linalg.qr(stacked, "r"))
    return root @ root.T


def _outcome(
    objective: Objective,
    values: Floats,
    sizes: Floats,
    terms: Terms,
    covariance: Floats,
    diagnostics: dict[str, Any],
    doubts: list[str],
) -> tuple[Measurements, Estimate]:
    problem, knees = objective.problem, objective.knees
    deviance = float(objective.deviances(terms).sum() + objective.constant)
    if not np.isfinite(deviance):
        worst = problem.readings[np.argmin(np.isfinite(objective.deviances(terms)))]
        raise InputError(
            f"the formulas of {problem.names[worst.column]} give no number at t = {worst.time:g}"
        )
    data, states = _solved(objective, values, sizes)
    variants, units = tuple(each.dynamics for each in problem.experiments), np.hypot(values, knees)
    (count, m), places = sizes.shape, objective.place_of(values)
    profiles = {
        j: np.array([knees[j] * np.sinh(places[j] + _PROFILE * np.sqrt(variance)), _PROFILE])
        for j, variance in enumerate(covariance.diagonal())
        if variance
    }
    origins = Origins(
        np.array([each.origin for each in problem.experiments]),
        np.zeros((count, m)), np.ones((count, m)), np.zeros((count, m, len(values) + m)),
    )  # fmt: skip
    solution = replace(
        Solution.known(variants[0], values.tolist()), trajectories=count, profiles=profiles,
        covariance=covariance * np.outer(units, units), origins=origins, variants=variants,
    )  # fmt: skip
    field, unknowns = solution.vector_field(), len(values)
    diagnostics |= {
        "chi2": float(np.sum(np.square(terms.errors[:, 0] / np.exp(terms.logs[:, 0])))),
        "log_prior": 0.0 - float(terms.priors[:, 0].sum()),
    }
    if count > 1:
        diagnostics["notes"].append(
            f"The equations are those of {data.records[0].label}, one of {count} experiments"
        )
    return data, Estimate(
        field.coefficients,
        states,
        np.nan_to_num(derivatives_at(data, states, field, solution)),
        _noise_levels(problem, terms),
        solution.coefficient_covariance(),
        warnings=tuple(doubts),
        diagnostics=diagnostics,
        solution=solution,
        noise_laws=(STATED,) * len(data.names),
        library=field.library,
        criteria=Criteria(
            -deviance / 2,
            deviance + 2 * unknowns,
            deviance + unknowns * float(np.log(len(problem.readings))),
        ),
    )


def _solved(objective: Objective, values: Floats, sizes: Floats) -> tuple[Measurements, Floats]:
    """With what was measured at rest at a time when that has come; and the states at all rows."""
    problem = objective.problem

    def states_at(k: int, t: Floats) -> Floats:
        solver = replace(objective.solvers[k], t=t, is_awaited=False)
        given = np.append(np.zeros(sizes.shape[1]), values)[None, :, None]
        for tolerance in 1e-8, 1e-5:
            start = solver.rested(given, sizes[k], tolerance)[0]
            if (
                start is not None
                and (jets := solver.solved(start, sizes[k], tolerance)[0]) is not None
            ):
                return jets[:, :, 0]
        return np.full((len(t), sizes.shape[1]), np.nan)

    def wait(k: int, solver: Solver) -> float:
        length = problem.length_of(k)
        for own in length * _WAITS if solver.is_awaited else ():
            ends = states_at(k, solver.origin + length + own * np.array([1, 4]))
            if np.allclose(ends[0], ends[1], rtol=1e-4, atol=1e-4 * sizes[k]):
                return own
        return length

    waits = [wait(*each) for each in enumerate(objective.solvers)]
    data = replace(problem.as_measurements(), records=problem.records_with(waits))
    return data, np.concatenate([states_at(k, record.t) for k, record in enumerate(data.records)])


def _noise_levels(problem: StatedProblem, terms: Terms) -> Floats:
    """The rms of each column's, in its own units."""
    factors = [
        {"lin": 1, "log": r.value, "log10": r.value * np.log(10)}[r.scale] for r in problem.readings
    ]
    columns = [each.column for each in problem.readings]
    return np.sqrt(
        np.bincount(columns, (np.exp(terms.logs[:, 0]) * factors) ** 2) / np.bincount(columns)
    )
